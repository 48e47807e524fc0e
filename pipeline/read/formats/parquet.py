"""Parquet files, read by row group."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from graphcore.edges.columns import Columns
from graphcore.edges.conditions import Condition
from graphcore.edges.edge_table import column_of
from graphcore.edges.id_types import INT64_MAX, FoundColumn, is_text
from graphcore.edges.leaving_out import Selection
from graphcore.edges.nesting import is_list, pick
from graphcore.errors import InputError
from graphcore.support.arrays import Array
from graphcore.support.threads import arrow_cores
from pipeline import storage
from pipeline.read.formats.format import Format, Opening
from pipeline.read.formats.parquet_footer import ENDING, Leaves, fetch_footer, parsed_footer
from pipeline.read.source import ROWS_PER_READ, Bounds, Part, Reader, joined
from pipeline.settings import ResultOptions
from pipeline.storage import File
from pipeline.storage.parquet_files import (
    MAGIC,
    UnsupportedParquet,
    blaming_the_file,
    corrupt,
    parquet_file,
    unsupported,
)

DELTA_STRINGS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}  # Arrow cannot read these as a dictionary

LARGE_ROW_GROUP = 8 * ROWS_PER_READ
MAX_SLICES = 8
COST_OF_DECODING = 0.15  # as a fraction of all the work on a row
LARGEST_FOOTER_KEPT = 16 << 10


class _Parsed(NamedTuple):
    metadata: pq.FileMetaData
    schema: pa.Schema
    leaves: Leaves


class ParquetReader(Reader):
    """Reads a Parquet file. A small footer is pickled with the reader, so that a worker fetches only the columns."""

    is_columnar = True

    def __init__(self, file: File) -> None:
        self.file, self.path = file, file.path
        footer = fetch_footer(file)
        self._footer = footer if len(footer) <= LARGEST_FOOTER_KEPT else None
        self._settings: dict[str, Any] = {"read_dictionary": []}  # keyword arguments for `parquet_file`
        self._bounds: dict[tuple[tuple[int, ...], str], Bounds | None] = {}  # only for the first column that is read
        self._cached: _Parsed | None = None
        self._writers_types = True
        self._unknown_type: str | None = None
        self._conditions: Sequence[Condition] = ()
        self._selection = Selection()
        try:
            self._is_signed = len(footer) - ENDING > self._parsed.metadata.serialized_size
        except UnsupportedParquet as error:  # such as Polars' Int128, perhaps in a column that we do not need
            self._unknown_type = str(error.__cause__)
            self._reconsider(writers_types=False)
            self._is_signed = len(footer) - ENDING > self._parsed.metadata.serialized_size

    @property
    def _parsed(self) -> _Parsed:
        self._cached = parsed = self._cached or self._parse()
        return parsed

    def _parse(self) -> _Parsed:
        with blaming_the_file(self.path):
            metadata = parsed_footer(self._footer or fetch_footer(self.file), self._writers_types)
            schema = parquet_file(
                pa.BufferReader(b""), metadata=metadata, **self._settings | {"read_dictionary": []}
            ).schema_arrow
            return _Parsed(metadata, schema, Leaves(schema))

    def _reconsider(self, writers_types: bool = True, **settings: object) -> None:
        self._writers_types &= writers_types
        self._settings |= settings
        self._cached = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cached": None, "_bounds": {}}

    def _release(self) -> None:
        """Drop the parsed footer, if its bytes are kept. Parsed footers of 100,000 files would take gigabytes."""
        if self._footer:
            self._reconsider()

    @contextlib.contextmanager
    def _opened(self, names: list[str], groups: Sequence[int], **settings: object) -> Iterator[pq.ParquetFile]:
        metadata = self._parsed[0]
        with (
            blaming_the_file(self.path),
            storage.open_file(self.path) as stream,
        ):
            yield parquet_file(stream, metadata=metadata, **self._settings | settings)

    @property
    def names(self) -> list[str]:
        return list(self._parsed.schema.names)

    @property
    def schema(self) -> pa.Schema:
        return self._parsed.schema

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        groups = [self._parsed.metadata.row_group(number) for number in range(self._parsed.metadata.num_row_groups)]
        *starts, first_row = itertools.accumulate((group.num_rows for group in groups), initial=0)
        if first_row != self._parsed.metadata.num_rows:
            raise corrupt(self.path, "its row counts disagree")
        self.num_rows = first_row
        # A signed footer means encrypted columns. To read one is an error, but to look at its metadata aborts Arrow.
        if self._is_signed:
            with self._opened(names, []) as file:
                next(file.iter_batches(1, columns=names, use_threads=False), None)
        self._choose_settings([name for name in names if name in self._parsed.leaves.single])
        parts = [
            Part(start, group.num_rows, (number,), num_edges=self._edges_in(group, names))
            for number, (start, group) in enumerate(zip(starts, groups, strict=True))
            if self._is_signed or all(self._may_match(group, condition) for condition in self._conditions)
        ]
        slices = [one for part in joined(parts, ROWS_PER_READ) for one in _slices(part)]
        types = {name: self._describe(name) for name in names}
        self._bounds = {(part.row_groups, names[0]): self._bounds_of(part, names[0]) for part in slices}
        self._release()
        return types, slices

    def pass_over(self, conditions: Sequence[Condition], selection: Selection) -> None:
        self._conditions, self._selection = conditions, selection

    def _may_match(self, group: pq.RowGroupMetaData, condition: Condition) -> bool:
        leaves, name = self._parsed.leaves, condition.column
        found = group.column(leaves.single[name]).statistics if name in leaves.single else None
        if not (found and found.has_min_max) or found.physical_type == "INT96":
            return True
        kind = getattr(leaves.types[name], "value_type", leaves.types[name])
        try:
            bounds = pa.array([found.min, found.max], kind)
        except (ValueError, TypeError, OverflowError, pa.ArrowException):  # as for a string cut within a character
            return True
        if condition.may_match(bounds, self.path):
            return True
        self._selection.see(name, pa.chunked_array([bounds]))
        return False

    def _edges_in(self, group: pq.RowGroupMetaData, names: list[str]) -> int:
        sizes = [group.num_rows]
        for name in (name for name in names if is_list(self._parsed.leaves.types[name])):
            values = group.column(self._parsed.leaves.below[name][0]).num_values
            sizes.append(values // 2 if is_list(self._parsed.leaves.types[name].value_type) else values)
        return int(max(sizes))

    def _chunks(self, name: str) -> list[pq.ColumnChunkMetaData]:
        groups = map(self._parsed.metadata.row_group, range(self._parsed.metadata.num_row_groups))
        return [group.column(self._parsed.leaves.below[name][0]) for group in groups if group.num_rows]

    def _is_delta_encoded(self, name: str) -> bool:
        return any(DELTA_STRINGS.intersection(chunk.encodings) for chunk in self._chunks(name))

    def _choose_settings(self, names: list[str]) -> None:
        for name in names:
            kind = self._parsed.leaves.types[name]
            if self._unknown_type and kind == pa.binary(16):
                raise unsupported(self.path, f"column {name!r}: {self._unknown_type}")
            if pa.types.is_dictionary(kind) and self._is_delta_encoded(name):
                self._reconsider(writers_types=False)
        int96 = [
            name
            for name in names
            if self._parsed.metadata.schema.column(self._parsed.leaves.single[name]).physical_type == "INT96"
        ]
        if int96 and self._needs_microseconds(int96):
            self._reconsider(coerce_int96_timestamp_unit="us")

    def _needs_microseconds(self, names: list[str]) -> bool:
        """Tell whether INT96 times must be read as microseconds. They have no statistics, so this reads them.

        As nanoseconds, times outside the years 1677 to 2262 wrap round.
        """
        if all((np.abs(millis) < INT64_MAX // 10**6).all() for millis in self._int96_as("ms", names)):
            return False
        fit_nanos = fit_micros = True
        by_arrow = self._parsed.metadata.created_by.startswith("parquet-cpp")
        for millis, nanos in zip(self._int96_as("ms", names), self._int96_as("ns", names), strict=True):
            rest = nanos - millis * 10**6  # exact, as both wrap round alike
            # Older Arrow wrote a negative time of day before 1970. In coarser units that comes out 2**64 ns late.
            is_late = by_arrow & (rest % 1000 != 0) & (nanos.view(np.uint64) // 10**6 == millis.view(np.uint64))
            fit_nanos &= bool(((nanos // 10**6 == millis) | is_late).all())
            fit_micros &= bool(((rest % 1000 == 0) & (np.abs(millis) < INT64_MAX // 1000)).all())
        if not fit_nanos and not fit_micros:
            raise InputError(
                f"{column_of(names[0], self.path)} has INT96 times too far apart to be held to the nanosecond: "
                "write the file's times in microseconds, or as strings"
            )
        return not fit_nanos

    def _int96_as(self, unit: str, names: list[str]) -> Iterator[Array]:
        with self._opened(names, range(self._parsed.metadata.num_row_groups), coerce_int96_timestamp_unit=unit) as file:
            for batch in file.iter_batches(ROWS_PER_READ, columns=names, use_threads=False):
                yield from (column.drop_null().cast(pa.int64()).to_numpy() for column in batch.columns)

    def _describe(self, name: str) -> FoundColumn:
        """Describe a column. Statistics, if any, show if it is all null, and if signed and unsigned ids can mix."""
        kind, where = self._parsed.leaves.types[name], column_of(name, self.path)
        if len(self._parsed.leaves.below[name]) != 1:
            return FoundColumn(kind, where)
        chunks = self._chunks(name)
        statistics = [chunk.statistics for chunk in chunks]
        filled = [found for found in statistics if found is None or found.num_values]
        if not filled:
            return FoundColumn(kind, where, is_empty=True)
        # Strings of a few bytes each are stored as a dictionary, and can be read as one without being spelled out.
        if (
            is_text(kind)
            and len(self._parsed.leaves.paths[name]) == 1
            and sum(chunk.total_uncompressed_size for chunk in chunks) < 4 * self._parsed.metadata.num_rows
            and not self._is_delta_encoded(name)
        ):
            self._settings["read_dictionary"].append(name)
        if not pa.types.is_integer(kind) or not all(found and found.has_min_max for found in filled):
            return FoundColumn(kind, where, exceeds_nanoseconds="coerce_int96_timestamp_unit" in self._settings)
        return FoundColumn(kind, where, any(s.min < 0 for s in filled), any(s.max > INT64_MAX for s in filled))

    def parts_that_may_hold(self, part: Part, values: Mapping[str, Any]) -> Iterator[Part]:
        """Yield the row groups whose statistics allow for these values of integer or string columns."""
        if part.size != part.num_rows or not values.keys() <= self._parsed.leaves.single.keys():
            yield part
            return
        first_row = part.first_row
        for number in part.row_groups:
            group = self._parsed.metadata.row_group(number)
            ranges = [
                (group.column(self._parsed.leaves.single[name]).statistics, value) for name, value in values.items()
            ]
            if not any(
                found
                and found.has_min_max
                and type(found.min) is type(value) in (int, str)
                and not found.min <= value <= found.max
                for found, value in ranges
            ):
                yield Part(first_row, group.num_rows, (number,))
            first_row += group.num_rows

    def bounds(self, part: Part, name: str) -> Bounds | None:
        return self._bounds.get((part.row_groups, name))

    def _bounds_of(self, part: Part, name: str) -> Bounds | None:
        kind = self._parsed.leaves.types[name]
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        if name not in self._parsed.leaves.single or not (pa.types.is_integer(kind) or is_text(kind)):
            return None
        values = []
        for group in filter(lambda group: group.num_rows, map(self._parsed.metadata.row_group, part.row_groups)):
            found = group.column(self._parsed.leaves.single[name]).statistics
            if found and found.has_min_max:
                # A string that was cut short is still a bound, but may end within a character.
                values += [found.min_raw, found.max_raw] if is_text(kind) else [found.min, found.max]
            elif not (found and found.has_null_count and found.null_count == group.num_rows):
                return None
        return values

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        metadata, _, leaves = self._parsed
        paths = {name: leaves.paths[name] for name in names}
        fields = [
            metadata.schema.column(leaf).path for name in names if len(paths[name]) > 1 for leaf in leaves.below[name]
        ]
        columns = [name for name in names if len(paths[name]) == 1] + fields
        batch_rows = max(ROWS_PER_READ * part.num_rows // max(part.size, 1), 1)
        start, stop = part.rows_above, part.rows_above + part.num_rows
        with self._opened(names, part.row_groups) as file:
            self._release()
            rows = sum(file.metadata.row_group(number).num_rows for number in part.row_groups)
            row = 0
            for batch in file.iter_batches(batch_rows, list(part.row_groups), columns, use_threads=False):
                wanted = batch[max(start - row, 0) : stop - row if stop < rows else None]
                if len(wanted):
                    unchecked = [place for place, column in enumerate(wanted.columns) if not _is_ascii(column)]
                    wanted.select(unchecked).validate(full=True)
                    yield pick(wanted, paths)
                if stop <= (row := row + len(batch)) and stop < rows:
                    return


def _is_ascii(column: pa.Array) -> bool:
    """Tell whether these are strings of ASCII. Arrow would check them for UTF-8 one by one, which takes far longer."""
    is_plain = column.type in (pa.string(), pa.large_string())
    return is_plain and np.frombuffer(column.buffers()[2] or b"", np.int8).min(initial=0) >= 0


def _slices(part: Part) -> Iterator[Part]:
    """Cut a huge row group into slices for several workers. Each must also decode the rows above its slice.

    Writers size row groups by their rows, so rows of whole graphs make huge ones.
    """
    is_large = part.size > max(LARGE_ROW_GROUP, part.num_rows)
    count = min(arrow_cores(), MAX_SLICES, part.num_rows) if is_large else 1
    if count == 1:
        yield part
        return
    ends = np.cumsum((1 - COST_OF_DECODING) ** np.arange(count))  # so that all take equally long
    for start, stop in itertools.pairwise(
        np.unique(np.rint([0, *ends / ends[-1] * part.num_rows])).astype(int).tolist()
    ):
        size = part.size * (stop - start) // part.num_rows
        yield Part(part.first_row + start, stop - start, part.row_groups, None, size, start)


def _open(opening: Opening) -> tuple[Reader, Columns]:
    return opening.with_columns(ParquetReader(opening.listed.file), is_surely_data=True)


def _fits(start: str, options: ResultOptions) -> bool:
    """Accept any binary file: one that no other format claims is taken for damaged Parquet."""
    return "\0" in start


PARQUET = Format("parquet", (".parquet", ".parq", ".pq"), _open, _fits, magic=MAGIC + b"|PARE")
