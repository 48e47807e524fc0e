"""Read the rows of a CSV file with Arrow's parser, a block of records at a time."""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from graphcore.edges.columns import USUAL_NAMES, Columns, plain, value_columns
from graphcore.edges.edge_table import column_of
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from graphcore.support.doubts import Doubt
from pipeline.read.formats.csv.dialect import NUMBER, FirstLines, IsHeader, fields
from pipeline.read.formats.csv.marks import COMMA_ZERO, Marks, with_decimal_points
from pipeline.read.formats.csv.odd_lines import Doubts
from pipeline.read.formats.csv.quoting import Block, even_out, matches_whole, record_blocks
from pipeline.read.formats.cutting import Cutter, in_threads
from pipeline.read.formats.format import Opening
from pipeline.read.formats.text_files import KEEP_BYTES, Lines, arrow_copy, line_blocks
from pipeline.read.source import CSV_OPTIONS, MALFORMED, NoColumns, Part, Reader, Stretch
from pipeline.read.text_ids import PATTERNS, Spelling, describe, only_digits
from pipeline.settings import ResultOptions

BLOCK_BYTES = 4 << 20
SAMPLE_BYTES = 1 << 18
MAX_MATCHED_COLUMNS = 64  # a larger pattern outgrows the matcher's memory
SINGLE_QUOTES = 'has values in single quotes: add --quote "\'"'
NO_LINES = Lines(b"", None)


@dataclasses.dataclass(frozen=True)
class Parsed:
    table: pa.Table  # it has the column MALFORMED if any row may be malformed
    num_too_long: int
    repeats_header: bool


def first_text(path: str, options: ResultOptions) -> str:
    """Return the first lines of a file, with standard marks."""
    start = next(line_blocks(path, options.encoding, SAMPLE_BYTES), NO_LINES).data
    return Marks.of(options).standard(start, path).decode(errors=KEEP_BYTES)


class CsvReader(Reader):
    obeys = (*Reader.obeys, *CSV_OPTIONS)

    def __init__(self, path: str, options: ResultOptions, is_header: IsHeader) -> None:
        self.path = path
        self._options = options
        sample = first_text(path, options)
        tidied = self.tidied(sample.encode(errors=KEEP_BYTES)).decode(errors=KEEP_BYTES)
        self._marks = marks = Marks.of(options)
        self._with_comma: set[str] = set()  # the columns whose numbers have a decimal comma
        first = FirstLines(tidied, path, lambda names: is_header(list(map(marks.restored_name, names))), marks)
        if options.columns:
            self._dialect = first.without_header(options.columns, tidied != sample, options.decimal == ",")
        else:
            dialect = first.with_header(list(filter(None, [options.src_column, options.dst_column])))
            self._dialect = dialect._replace(names=list(map(marks.restored_name, dialect.names)))
        self.doubts = self._dialect.doubts

    @property
    def names(self) -> list[str]:
        return self._dialect.names

    @property
    def is_plain_csv(self) -> bool:
        """Whether the delimiter is other than a space. Notes could pass for values with spaces between them."""
        return self._dialect.delimiter != " "

    def tidied(self, lines: bytes) -> bytes:
        """Return the lines as CSV. Formats that are nearly CSV override this. Each line must stay one line."""
        return lines

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        if self._options.decimal != ",":
            return self._survey(names)
        time = plain(self._options.time_column or "")
        values = {*value_columns(names, self._options), *(name for name in names if plain(name) == time)}
        self._with_comma, doubts = values, self.doubts
        types, parts = self._survey(names)
        # Ids are text, unless all are whole numbers: pandas writes 2,0 in a column that has a null.
        floated = {
            name for name in names if any(re.match(COMMA_ZERO, one) for one in (types[name].spellings or {}).values())
        }
        if floated:
            self._with_comma, self.doubts = values | floated, doubts
            with contextlib.suppress(InputError):
                again = self._survey(names)
                if all(again[0][name].type != pa.string() for name in floated):
                    return again
            self._with_comma = values
        return types, parts

    def _survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        doubts, cutter = Doubts(self.path, names, self._options), Cutter(first=1)
        for block, (seen, rows) in in_threads(lambda block: self._look_at(block, names), self._blocks(None)):
            doubts.extend(seen)
            cutter.add(rows, block.stop, block.next_line)
        if doubts.num_malformed and (cause := self._cause_of_uneven_rows()):
            if doubts.num_too_long > doubts.num_read:
                raise InputError(f"{self.path} {cause}")
            doubts.warnings.append(Doubt(f"{{example}} {cause}", self.path))
        found = doubts.settle(self.names[0])
        self.doubts = (*self.doubts, *doubts.warnings)
        if doubts.has_header_as_edge:
            self._options = dataclasses.replace(self._options, header=True)
            return self._survey(names)
        types = {name: describe(found[name], column_of(name, self.path), self._options.text_ids) for name in names}
        return types, cutter.parts()

    def _cause_of_uneven_rows(self) -> str | None:
        """Return advice if single quotes would explain the first rows that are too long."""
        gap, width = self._dialect.delimiter, len(self.names)
        rows = first_text(self.path, self._options).split("\n")[self._dialect.lines_above :][:1000]
        long = [row for row in rows if any(fields(row, gap)[width:])]
        if long and not self._options.quote and all(len(fields(row.replace("'", '"'), gap)) == width for row in long):
            return SINGLE_QUOTES
        return None

    def _look_at(self, block: Block, names: list[str]) -> tuple[Doubts, int]:
        """Return a block's doubts and row count. If its ids are plain integers, parse only the first and last rows."""
        unseen, rows = 0, block.next_line - block.first_line
        values = value_columns(names, self._options)
        if rows > 3 and self._has_only_plain_integers(block, [name for name in names if name not in values]):
            data = block.data
            second_end, last_start = data.index(b"\n", data.index(b"\n") + 1), data.rindex(b"\n", 0, -1)
            unseen, block = rows - 3, block._replace(data=data[:second_end] + data[last_start:])
        parsed, seen = self._parse(block, names), Doubts(self.path, names, self._options)
        seen.see(parsed.table, parsed.num_too_long, parsed.repeats_header)
        seen.num_read += unseen
        return seen, len(parsed.table) + unseen

    def _has_only_plain_integers(self, block: Block, names: list[str]) -> bool:
        """Tell whether each line is a whole row with plain integers in these columns.

        Matching a pattern is several times faster than parsing.
        """
        if len(self.names) > MAX_MATCHED_COLUMNS:
            return False
        if any(text.isdigit() for text in [*self._options.null, *names]):  # it could be a null, or the header again
            return False
        gap = f"[{self._dialect.delimiter}]"
        other = f'(?:[^"{self._dialect.delimiter}\\n]*|"[^"\\n]*")'
        row = gap.join(f"(?:{PATTERNS[Spelling.PLAIN]})" if name in names else other for name in self.names)
        return matches_whole(block.data, f"(?:{row}\\n)*")

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        return (self._parse(block, names).table for block in self._blocks(part.stretch))

    def _blocks(self, stretch: Stretch | None) -> Iterator[Block]:
        untidy = line_blocks(self.path, self._options.encoding, BLOCK_BYTES, stretch)
        lines = (Lines(self.tidied(self._marks.standard(data, self.path)), stop) for data, stop in untidy)
        if stretch and stretch.start:
            return record_blocks(lines, self._delimiter, self.path, stretch.first)
        first, left = NO_LINES, self._dialect.lines_above
        while left and (data := (first := next(lines, NO_LINES)).data):
            skipped = min(left, data.count(b"\n") + (not data.endswith(b"\n")))
            first, left = Lines(b"".join(data.split(b"\n", skipped)[skipped:]), first.stop), left - skipped
        return record_blocks(itertools.chain([first], lines), self._delimiter, self.path, self._dialect.lines_above + 1)

    @property
    def _delimiter(self) -> bytes:
        return self._dialect.delimiter.encode()

    def _parse(self, block: Block, names: list[str]) -> Parsed:
        places, width = [self.names.index(name) for name in names], len(self.names)
        try:
            values, malformed, num_too_long = self._split(block.data, places, width), None, 0
        except pa.ArrowInvalid:  # the records differ in length
            evened = even_out(block.data, self._delimiter, width, max(places) + 1)
            if block.is_cut and 0 < evened.num_fields[-1] < width:
                raise InputError(f"{self.path} is truncated, in its last row: write or copy it again") from None
            needed = width if self._delimiter == b" " else max(places) + 1  # spaces do not show which field is missing
            malformed = evened.has_more | ((evened.num_fields > 0) & (evened.num_fields < needed))
            values = [pc.if_else(malformed, b"", one) for one in self._split(evened.data, places, max(places) + 1)]
            num_too_long = int(evened.has_more.sum())
        columns = {name: self._text(one, name, block) for name, one in zip(names, values, strict=True)}
        if (repeats := self._header_rows(columns)) is not None:
            columns = {name: pc.if_else(repeats, None, one) for name, one in columns.items()}
        if malformed is not None:
            columns[MALFORMED] = pa.array(malformed)
        return Parsed(pa.table(columns), num_too_long, repeats is not None)

    def _split(self, records: bytes, places: list[int], width: int) -> list[pa.Array]:
        wanted = [str(place) for place in places]
        table = pyarrow.csv.read_csv(
            arrow_copy(records),
            pyarrow.csv.ReadOptions(
                column_names=[str(place) for place in range(width)], block_size=len(records) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self._dialect.delimiter, newlines_in_values=b'"' in records, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.binary())),
        )
        return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]

    def _text(self, values: pa.Array, name: str, block: Block) -> pa.Array:
        """Return the values as trimmed strings. Empty ones and those of --null become nulls."""
        text = values.view(pa.string()) if only_digits(values) else self._trimmed(values, name, block)
        is_null = pc.is_in(text, pa.array(["", *self._options.null])) if self._options.null else pc.equal(text, "")
        text = pc.if_else(is_null, None, text) if pc.any(is_null).as_py() else text
        return with_decimal_points(text, column_of(name, self.path)) if name in self._with_comma else text

    def _trimmed(self, values: pa.Array, name: str, block: Block) -> pa.Array:
        try:
            text = pc.utf8_trim(pc.utf8_trim_whitespace(self._marks.restored(values.cast(pa.string()))), "\ufeff")
        except pa.ArrowInvalid:
            row, value = next(
                (row, value)
                for row, value in enumerate(values.to_pylist())
                if value.decode(errors="ignore").encode() != value
            )
            raise InputError(
                f"{self.path}, line {block.first_line + row}: {value[:40]!r} in column {name!r} is not UTF-8: "
                "name the file's code page, as in --encoding cp1252"
            ) from None
        characters = (text.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
        for stray in "\n\0":
            if stray.encode() in characters and (row := pc.index(pc.match_substring(text, stray), True).as_py()) >= 0:
                raise InputError(
                    f"{self.path}, line {block.first_line + row}: column {name!r} holds {stray!r}: "
                    "mend the quotes, or the file"
                )
        return text

    def _header_rows(self, columns: dict[str, pa.Array]) -> pa.Array | None:
        """Return which rows repeat the header, as in files that were joined, or None if none does."""
        if self._options.columns or self._options.header:
            return None
        repeats = pa.scalar(True)
        for name, values in columns.items():
            repeats = pc.and_(repeats, pc.equal(values, name.encode(errors="replace").decode()).fill_null(False))
            if not pc.any(repeats).as_py():
                return None
        return repeats


def header_test(opening: Opening) -> IsHeader:
    """Return a function that tells whether some names have the columns that the file needs."""
    per_file = bool(opening.options.columns) and not opening.has_graph_column(opening.options.columns)

    def is_header(names: list[str]) -> bool:
        try:
            return bool(set(opening.columns_among(names, per_file=per_file).all) & set(names))
        except InputError:
            return False

    return is_header


def open_table(opening: Opening) -> tuple[Reader, Columns]:
    reader = CsvReader(opening.path, opening.options, header_test(opening))
    if not any(reader.names):
        raise NoColumns(f"{opening.path} has no columns")
    if opening.options.columns:
        return reader, opening.as_one_graph(reader.names)
    try:
        return reader, opening.columns_among(reader.names)
    except InputError as error:
        if opening.listed.has_vertices or USUAL_NAMES & set(map(plain, reader.names)):
            raise
        raise _perhaps_no_header(opening.path, reader.names, error) from None


def _perhaps_no_header(path: str, names: list[str], error: InputError) -> InputError:
    one_graph = f"--columns src,dst{',weight' if len(names) > 2 else ''}"
    advice = f"name its columns, as in {'--columns graph_id,src,dst or ' if len(names) > 2 else ''}{one_graph}"
    if len(names) == 3 and not NUMBER.fullmatch(names[1]):
        advice += " or --columns src,type,dst"
    if sum(bool(NUMBER.fullmatch(name)) for name in names) >= 2:
        return InputError(f"{path} has no header, but begins with {names[:9]}: {advice}")
    return InputError(f"{error}. If that is a row and the file has no header, {advice}")
