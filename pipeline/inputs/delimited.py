"""CSV and TSV edge tables, as spreadsheets save them.

Arrow parses a plain UTF-8 copy of the rows under the header. Only a file whose rows Arrow cannot take as they are,
because they differ in length or have spaces before quotes, is copied through Python's `csv` to even them out.
"""

import contextlib
import csv
import itertools
import tempfile
from collections.abc import Callable, Iterator
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from graphcore.edge_table import column_of
from graphcore.errors import GraphcoreError, InputError
from graphcore.id_types import FoundColumn
from pipeline import storage
from pipeline.inputs.source import MALFORMED, Part
from pipeline.inputs.text_files import KEEP_BYTES, open_text
from pipeline.inputs.text_ids import TypeGuess
from pipeline.settings import ResultOptions

DELIMITERS = ",\t;|"
LINES_FOR_HEADER = 100
BLOCK_BYTES = 8 << 20
# A last row of these is added to the copy. If it does not come out as a row, an open quote has swallowed the rest.
END_MARK = "\x00end"


class _Uneven(Exception):
    pass


class DelimitedReader:
    def __init__(self, path: str, options: ResultOptions, is_header: Callable[[list[str]], bool]) -> None:
        """The header is the first line that has the columns, with any delimiter; failing that, the widest line."""
        self.path = path
        self._encoding = options.encoding
        self._keep_text = options.text_ids
        self._is_even = True
        with open_text(path, self._encoding, newline="") as text:
            lines = list(itertools.islice(iter(lambda: text.readline(1 << 16), ""), LINES_FOR_HEADER))
        readings = [
            (number + 1, delimiter, [name.strip() for name in self._fields(line, delimiter)])
            for number, line in enumerate(lines)
            for delimiter in DELIMITERS
        ]
        widest = max(readings, key=lambda reading: sum(map(bool, reading[2])), default=(0, ",", []))
        self._skip, self._delimiter, self.names = next((one for one in readings if is_header(one[2])), widest)

    @staticmethod
    def _fields(line: str, delimiter: str) -> list[str]:
        return next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True), [])

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        guesses = {name: TypeGuess(column_of(name, self.path), self._keep_text) for name in names}
        rows = 0
        try:
            for table in self.read(names, Part(0, 0)):
                rows += table.num_rows
                for name, guess in guesses.items():
                    guess.see(table[name].combine_chunks())
        except _Uneven:
            self._is_even = False
            return self.survey(names)
        return {name: guess.result() for name, guess in guesses.items()}, [Part(0, rows)]

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        places = [self.names.index(name) for name in names]
        wanted = [str(place) for place in places] + [MALFORMED] * (not self._is_even)
        header = [str(place) for place in range(len(self.names))] if self._is_even else wanted
        row, ended = 0, False
        with self._copy(places, len(header)) as copy:
            try:
                for batch in pyarrow.csv.open_csv(
                    copy,
                    pyarrow.csv.ReadOptions(column_names=header, block_size=BLOCK_BYTES, use_threads=False),
                    pyarrow.csv.ParseOptions(
                        delimiter=self._delimiter, newlines_in_values=True, ignore_empty_lines=False
                    ),
                    pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.binary())),
                ):
                    ended = len(batch) > 0 and batch[0][-1].as_py() == END_MARK.encode()
                    yield self._tidy(batch[: len(batch) - ended], names, row)
                    row += len(batch)
            except pa.ArrowInvalid as error:
                if self._is_even:
                    raise _Uneven from None
                raise InputError(f"{self.path} cannot be read as a table: {storage.cause(error)[:200]}") from None
        if not ended:
            raise _Uneven if self._is_even else self._open_quote(row)

    @contextlib.contextmanager
    def _copy(self, places: list[int], width: int) -> Iterator[pa.NativeFile]:
        """Arrow reads in threads of its own, which must not call into Python: that can abort the process at exit."""
        with (
            storage.failing_as(GraphcoreError, "make a temporary copy of", self.path),
            tempfile.NamedTemporaryFile("w", encoding="utf-8", errors=KEEP_BYTES, newline="") as copy,
        ):
            for piece in self._rows_as_they_are() if self._is_even else self._rows_evened_out(places):
                copy.write(piece)
            copy.write(self._delimiter.join([END_MARK] * width))
            copy.flush()
            opened = pa.OSFile(copy.name)
        yield opened

    @contextlib.contextmanager
    def _below_header(self) -> Iterator[IO[str]]:
        with open_text(self.path, self._encoding, newline="") as text:
            for _ in range(self._skip):
                text.readline()
            yield text

    def _rows_as_they_are(self) -> Iterator[str]:
        last = "\n"
        with self._below_header() as text:
            while piece := text.read(BLOCK_BYTES):
                yield (last := piece)
        if last[-1] not in "\r\n":
            yield "\n"

    def _rows_evened_out(self, places: list[int]) -> Iterator[str]:
        """The wanted fields, and a mark for a row that lacks one of them or has more values than there are names."""
        last_line, number = "", 0

        def lines(text: IO[str]) -> Iterator[str]:
            nonlocal last_line
            for line in text:
                yield (last_line := line)
            yield END_MARK

        # A csv.Error is a field beyond that module's limit of 128 kB.
        with self._below_header() as text, contextlib.suppress(csv.Error):
            for fields in csv.reader(lines(text), delimiter=self._delimiter, skipinitialspace=True):
                if fields == [END_MARK]:
                    return
                if fields and fields[-1].endswith(END_MARK):
                    break
                is_short = len(fields) < len(self.names) and any(map(str.strip, fields))
                if is_short and last_line[-1] not in "\r\n":
                    raise InputError(f"{self.path} is truncated, in its last row: write or copy it again")
                malformed = (is_short and len(fields) <= max(places)) or any(map(str.strip, fields[len(self.names) :]))
                values = ["" if malformed or place >= len(fields) else fields[place] for place in places]
                quoted = ['"' + value.replace('"', '""') + '"' for value in values]
                yield self._delimiter.join([*quoted, "x" * malformed]) + "\n"
                number += 1
        raise self._open_quote(number)

    def _open_quote(self, row: int) -> InputError:
        return InputError(
            f"{self.path}, line {self._skip + row + 1}: a quote is never closed: mend it, or copy the file again"
        )

    def _tidy(self, batch: pa.RecordBatch, names: list[str], first_row: int) -> pa.Table:
        columns = {name: self._ids(batch[index], name, first_row) for index, name in enumerate(names)}
        # Files that were joined repeat their header. In a table of just `u` and `v`, though, that could be an edge.
        if any(len(name) > 1 for name in names):
            is_header = pa.repeat(True, len(batch))
            for name, values in columns.items():
                is_header = pc.and_(
                    is_header, pc.equal(values, name.encode(errors="replace").decode()).fill_null(False)
                )
            if pc.any(is_header).as_py():
                columns = {name: pc.if_else(is_header, None, values) for name, values in columns.items()}
        if not self._is_even:
            columns[MALFORMED] = pc.equal(batch[MALFORMED], b"x")
        return pa.table(columns)

    def _ids(self, values: pa.Array, name: str, first_row: int) -> pa.Array:
        try:
            text = values.cast(pa.string())
        except pa.ArrowInvalid:
            row, value = next(
                (row, value)
                for row, value in enumerate(values.to_pylist())
                if value.decode(errors="ignore").encode() != value
            )
            raise InputError(
                f"{self.path}, line {self._skip + first_row + row + 1}: {value[:40]!r} in column {name!r} is not "
                "UTF-8: name the file's code page, as in --encoding cp1252"
            ) from None
        trimmed = pc.utf8_trim(pc.utf8_trim_whitespace(text), "\ufeff")
        if self._is_even and pc.any(pc.and_(pc.starts_with(trimmed, '"'), pc.starts_with(text, " "))).as_py():
            raise _Uneven
        for stray in "\n\r\0":
            if pc.any(broken := pc.match_substring(trimmed, stray)).as_py():
                line = self._skip + first_row + pc.index(broken, True).as_py() + 1
                raise InputError(
                    f"{self.path}, line {line}: column {name!r} holds {stray!r}: mend the quotes, or the file"
                )
        return pc.if_else(pc.equal(trimmed, ""), None, trimmed)
