"""Parquet files, read by row group.

`pyarrow.dataset` only tests the statistics here. Its scanner holds a whole row group in memory, however large.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.edges.edge_table import UNCONVERTIBLE, column_of
from graphcore.edges.id_types import INT64_MAX, FoundColumn, is_text
from graphcore.edges.nesting import is_list
from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.formats.format import Format
from pipeline.read.source import MAX_ROWS_HELD, Bounds, Part, TypedReader, joined
from pipeline.storage.parquet_files import open_parquet

LIST_LEVEL = r"\.(list|bag)\.[^.]+|\.array\b"  # in the path of a leaf column


class ParquetReader(TypedReader):
    def __init__(self, file: storage.File) -> None:
        self.path = file.path
        self._settings: dict[str, Any] = {"read_dictionary": []}
        with open_parquet(self.path) as parquet:
            self._schema, self._metadata = parquet.schema_arrow, parquet.metadata
        length = storage.read_range(self.path, file.size - 8, file.size - 4)
        self._is_signed = int.from_bytes(length, "little") > self._metadata.serialized_size

    def _tables(self, names: list[str], *where: object, **settings: object) -> Iterator[pa.Table]:
        """Yield these columns. `where` may give the number of rows in a table, and the row groups."""
        with open_parquet(self.path, **self._settings | settings) as file:
            for batch in file.iter_batches(*where, columns=set(map(self._stored.get, names)), use_threads=False):
                batch.select([place for place, one in enumerate(batch.columns) if not _is_ascii(one)]).validate(
                    full=True
                )
                yield self.picked(batch, names)

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        metadata, kinds = self._metadata, self.choose(names)
        self._stored = {name: self.paths[name][0] if is_list(kinds[name]) else name for name in names}
        # A signed footer means encrypted columns. To read one is an error, but to look at its metadata aborts Arrow.
        if self._is_signed:
            next(self._tables(names, 1), None)
        groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
        leaves = {re.sub(LIST_LEVEL, "", leaf.path): number for number, leaf in enumerate(metadata.schema)}
        chunks = {name: [group.column(leaves[name]) for group in groups if name in leaves] for name in names}
        types = {name: self._describe(name, kinds[name], chunks[name]) for name in names}
        int96 = [name for name in names if chunks[name] and chunks[name][0].physical_type == "INT96"]
        if int96 and self._needs_microseconds(int96):
            self._settings["coerce_int96_timestamp_unit"] = "us"
            for name in int96:
                types[name] = types[name]._replace(type=pa.timestamp("us"), exceeds_nanoseconds=True)
        parts, skipped = [], self._ruled_out(types, chunks)
        for number, group in enumerate(groups):
            if number not in skipped:
                size = max([group.num_rows, *(own[number].num_values for own in chunks.values() if own)])
                first = chunks[names[0]]
                bounds = _bounds(first[number], types[names[0]].type) if first else None
                parts.append(Part(self.num_rows, group.num_rows, (number,), num_edges=size, bounds=bounds))
            self.num_rows += group.num_rows
        if self.num_rows != metadata.num_rows:
            raise InputError(f"{self.path} is corrupt: write or copy it again (its row counts disagree)")
        del self._metadata, self._schema  # those of 100,000 files would take gigabytes
        return types, joined(parts)

    def _ruled_out(self, types: dict[str, FoundColumn], chunks: dict[str, list[Any]]) -> set[int]:
        """Return the row groups in which Arrow sees no match. A faulty condition is refused when the rows are read."""
        skipped: set[int] = set()
        for condition in self.conditions:
            import pyarrow.dataset

            name, kind = condition.column, types[condition.column].type
            with storage.open_file(self.path) as stream, contextlib.suppress(*UNCONVERTIBLE):
                fragment = pyarrow.dataset.ParquetFileFormat().make_fragment(stream)
                kept = {group.id for group in fragment.subset(condition.expression(kind)).row_groups}
                others = {number: chunk.statistics for number, chunk in enumerate(chunks[name]) if number not in kept}
                skipped |= others.keys()
                if values := [value for one in others.values() if one for value in (one.min, one.max)]:
                    self.selection.see(name, pa.chunked_array([values], kind))
        return skipped

    def _describe(self, name: str, kind: pa.DataType, chunks: list[Any]) -> FoundColumn:
        """Describe a column by its statistics, and choose the settings with which to read it."""
        where = column_of(name, self.path)
        filled = [
            one for one in (chunk.statistics for chunk in chunks if chunk.num_values) if not one or one.num_values
        ]
        if not filled:
            return FoundColumn(kind, where, is_empty=bool(chunks) or not self._metadata.num_rows)
        # Strings of a few bytes each are stored as a dictionary, and can be read as one without being spelled out.
        is_small = sum(chunk.total_uncompressed_size for chunk in chunks) < 4 * self._metadata.num_rows
        if is_text(kind) and is_small and not any("DELTA" in str(chunk.encodings) for chunk in chunks):
            self._settings["read_dictionary"].append(name)
        if pa.types.is_integer(kind) and all(one and one.has_min_max for one in filled):
            return FoundColumn(
                kind, where, any(one.min < 0 for one in filled), any(one.max > INT64_MAX for one in filled)
            )
        return FoundColumn(kind, where)

    def _needs_microseconds(self, names: list[str]) -> bool:
        """Read INT96 times, and tell if any lies outside the years 1677 to 2262. As nanoseconds it would wrap round."""

        def times(unit: str) -> Iterator[Any]:
            for table in self._tables(names, coerce_int96_timestamp_unit=unit):
                yield from (column.drop_null().cast("int64").to_numpy() for column in table.columns)

        # Arrow has no far time with nanoseconds to write, but its older versions wrote times before 1970 that seem so.
        by_arrow, is_far, is_unfit = "parquet-cpp" in self._metadata.created_by, False, False
        for millis, nanos in zip(times("ms"), times("ns"), strict=True):
            has_nanos = (nanos - millis * 10**6) % 1000 != 0  # exact, as both wrap round alike
            is_far |= ((nanos // 10**6 != millis) & ~(has_nanos & by_arrow)).any()
            is_unfit |= (has_nanos | (abs(millis) > INT64_MAX // 1000)).any()
        if is_far and is_unfit:
            raise InputError(f"{self.path} has INT96 times too far apart for one unit: write them in microseconds")
        return is_far

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        # Fetching the columns ahead saves an object store many requests, but holds them all in memory.
        is_ahead = not storage.is_local(self.path) and part.size <= MAX_ROWS_HELD
        return self._tables(names, part.rows_per_table, part.row_groups, pre_buffer=is_ahead)


def _is_ascii(column: pa.Array) -> bool:
    """Tell whether these are strings of ASCII. Arrow would check them for UTF-8 one by one, which takes far longer."""
    return (
        column.type in ("string", "large_string")
        and np.frombuffer(column.buffers()[2] or b"", "i1").min(initial=0) >= 0
    )


def _bounds(chunk: Any, kind: pa.DataType) -> Bounds | None:
    found, kind = chunk.statistics, getattr(kind, "value_type", kind)
    if found and found.has_min_max:
        if is_text(kind):  # A string that was cut short is still a bound, but may end within a character.
            return [found.min_raw, found.max_raw]
        return [found.min, found.max] if pa.types.is_integer(kind) else None
    return [] if found and not found.num_values else None


# A binary file that no other format claims is taken for damaged Parquet.
PARQUET = Format(
    "parquet",
    (".parquet", ".parq", ".pq"),
    lambda opening: opening.with_columns(ParquetReader(opening.listed.file)),
    lambda start, _: "\0" in start,
    magic=b"PAR[1E]",
)
