"""Parquet files, read by row group."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from graphcore.edge_table import column_of
from graphcore.errors import InputError
from graphcore.id_types import INT64_MAX, FoundColumn, is_text
from pipeline import storage
from pipeline.inputs.source import ROWS_PER_READ, Part

MAGIC = b"PAR1"


@contextlib.contextmanager
def open_parquet(path: str, **settings: Any) -> Iterator[pq.ParquetFile]:
    """Any fault while the file is open is blamed on the file."""
    with storage.open_file(path) as stream:
        try:
            # With a buffer, a huge row group is read a piece at a time.
            yield pq.ParquetFile(
                stream, buffer_size=4 << 20, pre_buffer=False, page_checksum_verification=True, **settings
            )
        except MemoryError:
            raise
        except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
            raise corrupt(path, storage.cause(error)) from error


def corrupt(path: str, cause: str) -> InputError:
    return InputError(f"{path} is truncated, corrupt or not Parquet: write or copy it again ({cause})")


class ParquetReader:
    def __init__(self, path: str) -> None:
        self.path = path
        with open_parquet(path) as file:
            self._schema = file.schema_arrow
            self._metadata = file.metadata
        self._dictionaries: list[str] = []

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path, "_dictionaries": self._dictionaries}  # a footer can be megabytes

    @property
    def names(self) -> list[str]:
        return list(self._schema.names)

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        parts: list[Part] = []
        first_row = 0
        for group in range(self._metadata.num_row_groups):
            rows = self._metadata.row_group(group).num_rows
            if parts and parts[-1].num_rows + rows <= ROWS_PER_READ:
                parts[-1] = Part(parts[-1].first_row, parts[-1].num_rows + rows, (*parts[-1].row_groups, group))
            else:
                parts.append(Part(first_row, rows, (group,)))
            first_row += rows
        if first_row != self._metadata.num_rows:
            raise corrupt(self.path, "its row counts disagree")
        return {name: self._describe(name) for name in names}, [part for part in parts if part.num_rows]

    def _describe(self, name: str) -> FoundColumn:
        """Statistics, where there are any, tell a column of nulls, and whether signed and unsigned ids can meet."""
        kind, where = self._schema.field(name).type, column_of(name, self.path)
        leaves = [column.path for column in self._metadata.schema]
        if name not in leaves:
            return FoundColumn(kind, where)
        index = leaves.index(name)
        groups = [self._metadata.row_group(group) for group in range(self._metadata.num_row_groups)]
        statistics = [group.column(index).statistics for group in groups if group.num_rows]
        filled = [found for found in statistics if found is None or found.num_values]
        if not filled:
            return FoundColumn(kind, where, is_empty=True)
        # Strings of a few bytes each are stored as a dictionary, and can be read as one without being spelled out.
        if (
            is_text(kind)
            and sum(group.column(index).total_uncompressed_size for group in groups) < 4 * self._metadata.num_rows
        ):
            self._dictionaries.append(name)
        if not pa.types.is_integer(kind) or not all(found and found.has_min_max for found in filled):
            return FoundColumn(kind, where)
        return FoundColumn(kind, where, any(s.min < 0 for s in filled), any(s.max > INT64_MAX for s in filled))

    def row_groups_that_may_hold(self, part: Part, values: Mapping[str, Any]) -> Iterator[Part]:
        """Those whose statistics allow for these values of integer or string columns. Only in the launcher."""
        leaves, first_row = [column.path for column in self._metadata.schema], part.first_row
        for number in part.row_groups:
            group = self._metadata.row_group(number)
            ranges = [(group.column(leaves.index(name)).statistics, value) for name, value in values.items()]
            if not any(
                found
                and found.has_min_max
                and type(found.min) is type(value) in (int, str)
                and not found.min <= value <= found.max
                for found, value in ranges
            ):
                yield Part(first_row, group.num_rows, (number,))
            first_row += group.num_rows

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        with open_parquet(self.path, read_dictionary=self._dictionaries) as file:
            for batch in file.iter_batches(ROWS_PER_READ, list(part.row_groups), names, use_threads=False):
                batch.validate(full=True)
                yield pa.table(batch)
