"""Parquet files, read by row group."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from graphcore.edges.columns import Columns
from graphcore.edges.id_types import INT64_MAX, FoundColumn, is_text
from graphcore.edges.nesting import Nesting, Path, is_list, pick
from graphcore.edges.table import column_of
from graphcore.errors import InputError
from graphcore.kernels.arrays import Array
from pipeline.inputs.formats.format import Format, Opening
from pipeline.inputs.formats.parquet_files import (
    MAGIC,
    UnsupportedParquet,
    blaming_the_file,
    corrupt,
    footer_size,
    open_parquet,
    parquet_file,
    unsupported,
)
from pipeline.inputs.source import ROWS_PER_READ, Bounds, Part, Reader, joined
from pipeline.settings import ResultOptions

DELTA_STRINGS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}  # Arrow cannot read these as a dictionary

LARGE_ROW_GROUP = 8 * ROWS_PER_READ
MAX_SLICES = 8
COST_OF_DECODING = 0.15  # as a share of all the work on a row


class ParquetReader(Reader):
    is_columnar = True

    def __init__(self, path: str) -> None:
        self.path = path
        self._settings: dict[str, Any] = {"read_dictionary": []}  # of `parquet_file`
        self._fields: dict[str, tuple[Path, list[str]]] = {}  # the path and the leaves of each nested one that is read
        self._unknown_type: str | None = None
        try:
            self._read_footer()
        except UnsupportedParquet as error:  # such as Polars' Int128, perhaps in a column that we do not need
            self._unknown_type = str(error.__cause__)
            self._read_footer(writers_types=False)

    def _read_footer(self, **settings: Any) -> None:
        self._settings |= settings
        with blaming_the_file(self.path) as stream:
            file = parquet_file(stream, **self._settings)
            self._is_signed = footer_size(stream) > file.metadata.serialized_size
            self._schema = file.schema_arrow
            self._metadata = file.metadata
            self._nesting = Nesting(self._schema)
            self._leaves_below = _leaves_below(self._schema)
            self._leaves = {
                name: leaves[0]
                for name, path in self._nesting.paths.items()
                if len(leaves := self._leaves_below[path]) == 1 and not pa.types.is_nested(self._nesting.types[name])
            }

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path, "_settings": self._settings, "_fields": self._fields}  # a footer can be megabytes

    @property
    def names(self) -> list[str]:
        return list(self._schema.names)

    @property
    def schema(self) -> pa.Schema:
        return self._schema

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        groups = [self._metadata.row_group(number) for number in range(self._metadata.num_row_groups)]
        *starts, first_row = itertools.accumulate((group.num_rows for group in groups), initial=0)
        if first_row != self._metadata.num_rows:
            raise corrupt(self.path, "its row counts disagree")
        # A signed footer means encrypted columns. To read one is an error, but to look at its metadata aborts Arrow.
        if self._is_signed:
            with open_parquet(self.path, **self._settings) as file:
                next(file.iter_batches(1, columns=names, use_threads=False), None)
        self._choose_settings([name for name in names if name in self._leaves])
        for name in (name for name in names if len(self._nesting.paths[name]) > 1):
            path = self._nesting.paths[name]
            self._fields[name] = path, [self._metadata.schema.column(leaf).path for leaf in self._leaves_below[path]]
        parts = [
            Part(start, group.num_rows, (number,), num_edges=self._edges_in(group, names))
            for number, (start, group) in enumerate(zip(starts, groups, strict=True))
        ]
        slices = [one for part in joined(parts, ROWS_PER_READ) for one in _slices(part)]
        return {name: self._describe(name) for name in names}, slices

    def _edges_in(self, group: pq.RowGroupMetaData, names: list[str]) -> int:
        sizes = [group.num_rows]
        for name in (name for name in names if is_list(self._nesting.types[name])):
            values = group.column(self._leaves_below[self._nesting.paths[name]][0]).num_values
            sizes.append(values // 2 if is_list(self._nesting.types[name].value_type) else values)
        return int(max(sizes))

    def _chunks(self, name: str) -> list[pq.ColumnChunkMetaData]:
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        return [group.column(self._leaves_below[self._nesting.paths[name]][0]) for group in groups if group.num_rows]

    def _is_delta_encoded(self, name: str) -> bool:
        return any(DELTA_STRINGS.intersection(chunk.encodings) for chunk in self._chunks(name))

    def _choose_settings(self, names: list[str]) -> None:
        for name in names:
            kind = self._nesting.types[name]
            if self._unknown_type and kind == pa.binary(16):
                raise unsupported(self.path, f"column {name!r}: {self._unknown_type}")
            if pa.types.is_dictionary(kind) and self._is_delta_encoded(name):
                self._read_footer(writers_types=False)
        int96 = [name for name in names if self._metadata.schema.column(self._leaves[name]).physical_type == "INT96"]
        if int96 and self._needs_microseconds(int96):
            self._read_footer(coerce_int96_timestamp_unit="us")

    def _needs_microseconds(self, names: list[str]) -> bool:
        """INT96 times outside the years 1677 to 2262 wrap round as nanoseconds. They have no statistics."""
        if all((np.abs(millis) < INT64_MAX // 10**6).all() for millis in self._int96_as("ms", names)):
            return False
        fit_nanos = fit_micros = True
        by_arrow = self._metadata.created_by.startswith("parquet-cpp")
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
        with open_parquet(self.path, **self._settings, coerce_int96_timestamp_unit=unit) as file:
            for batch in file.iter_batches(ROWS_PER_READ, columns=names, use_threads=False):
                yield from (column.drop_null().cast(pa.int64()).to_numpy() for column in batch.columns)

    def _describe(self, name: str) -> FoundColumn:
        """Statistics, where there are any, tell a column of nulls, and whether signed and unsigned ids can meet."""
        kind, where = self._nesting.types[name], column_of(name, self.path)
        if len(self._leaves_below[self._nesting.paths[name]]) != 1:
            return FoundColumn(kind, where)
        chunks = self._chunks(name)
        statistics = [chunk.statistics for chunk in chunks]
        filled = [found for found in statistics if found is None or found.num_values]
        if not filled:
            return FoundColumn(kind, where, is_empty=True)
        # Strings of a few bytes each are stored as a dictionary, and can be read as one without being spelled out.
        if (
            is_text(kind)
            and name not in self._fields
            and sum(chunk.total_uncompressed_size for chunk in chunks) < 4 * self._metadata.num_rows
            and not self._is_delta_encoded(name)
        ):
            self._settings["read_dictionary"].append(name)
        if not pa.types.is_integer(kind) or not all(found and found.has_min_max for found in filled):
            return FoundColumn(kind, where, exceeds_nanoseconds="coerce_int96_timestamp_unit" in self._settings)
        return FoundColumn(kind, where, any(s.min < 0 for s in filled), any(s.max > INT64_MAX for s in filled))

    def parts_that_may_hold(self, part: Part, values: Mapping[str, Any]) -> Iterator[Part]:
        """Those whose statistics allow for these values of integer or string columns."""
        if part.size != part.num_rows or not values.keys() <= self._leaves.keys():
            yield part
            return
        first_row = part.first_row
        for number in part.row_groups:
            group = self._metadata.row_group(number)
            ranges = [(group.column(self._leaves[name]).statistics, value) for name, value in values.items()]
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
        kind = self._nesting.types[name]
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        if name not in self._leaves or not (pa.types.is_integer(kind) or is_text(kind)):
            return None
        values = []
        for group in filter(lambda group: group.num_rows, map(self._metadata.row_group, part.row_groups)):
            found = group.column(self._leaves[name]).statistics
            if found and found.has_min_max:
                # A string that was cut short is still a bound, but may end within a character.
                values += [found.min_raw, found.max_raw] if is_text(kind) else [found.min, found.max]
            elif not (found and found.has_null_count and found.null_count == group.num_rows):
                return None
        return values

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        fields = {name: self._fields.get(name, ((name,), [name])) for name in names}
        paths = {name: path for name, (path, _) in fields.items()}
        columns = [leaf for _, leaves in fields.values() for leaf in leaves]
        batch_rows = max(ROWS_PER_READ * part.num_rows // max(part.size, 1), 1)
        start, stop = part.rows_above, part.rows_above + part.num_rows
        with open_parquet(self.path, **self._settings) as file:
            rows = sum(file.metadata.row_group(number).num_rows for number in part.row_groups)
            row = 0
            for batch in file.iter_batches(batch_rows, list(part.row_groups), columns, use_threads=False):
                wanted = batch[max(start - row, 0) : stop - row if stop < rows else None]
                if len(wanted):
                    wanted.validate(full=True)
                    yield pick(wanted, paths)
                if stop <= (row := row + len(batch)) and stop < rows:
                    return


def _leaves_below(schema: pa.Schema) -> dict[Path, list[int]]:
    """The numbers of the Parquet columns in which each column or field is stored."""
    found: dict[Path, list[int]] = defaultdict(list)
    waiting: list[tuple[Path, pa.DataType]] = [((field.name,), field.type) for field in reversed(list(schema))]
    leaves = itertools.count()
    while waiting:
        path, kind = waiting.pop()
        kind = getattr(kind, "storage_type", kind)
        if not kind.num_fields:
            leaf = next(leaves)
            for length in range(len(path)):
                found[path[: length + 1]].append(leaf)
        for field in reversed([kind.field(index) for index in range(kind.num_fields)]):
            waiting.append(((*path, field.name) if pa.types.is_struct(kind) else path, field.type))
    return found


def _slices(part: Part) -> Iterator[Part]:
    """Writers count rows, so whole graphs make huge row groups. A slice's reader must decode the rows above it too."""
    is_large = part.size > max(LARGE_ROW_GROUP, part.num_rows)
    count = min(pa.cpu_count(), MAX_SLICES, part.num_rows) if is_large else 1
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
    return opening.with_columns(ParquetReader(opening.path), is_surely_data=True)


def _fits(start: str, options: ResultOptions) -> bool:
    """A binary file that nothing else claims is taken for damaged Parquet."""
    return "\0" in start


PARQUET = Format("parquet", (".parquet", ".parq", ".pq"), _open, _fits, magic=MAGIC + b"|PARE")
