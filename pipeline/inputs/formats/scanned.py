"""Formats that have an Arrow schema but no statistics: the launcher reads their id columns once."""

import abc
import contextlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.arrays import Array, offsets_of, stretches
from graphcore.errors import GraphcoreError
from graphcore.tables.edge_table import column_of
from graphcore.tables.id_types import FoundColumn, describe, is_text
from graphcore.tables.nesting import Nesting, is_list, lengths, pick, whole
from pipeline import storage
from pipeline.inputs.source import ROWS_PER_READ, Bounds, Part, Reader, Unreadable, joined


class Findings:
    """What the tables of one file have shown of its columns."""

    def __init__(self, nesting: Nesting, names: Sequence[str], path: str) -> None:
        self.columns = {
            name: FoundColumn(nesting.types[name], column_of(name, path), may_exceed_int64=False, is_empty=True)
            for name in names
        }

    def see(self, table: pa.Table) -> None:
        for name, known in self.columns.items():
            values = table[name]
            while is_list(values.type):
                values = pc.list_flatten(values)
            if not (found := describe(values, known.where)).is_empty:
                exceeds = known.may_exceed_int64 or found.may_exceed_int64
                self.columns[name] = known._replace(is_empty=False, may_exceed_int64=exceeds)


def edges_by_row(table: pa.Table) -> Array:
    """Return the number of edges in each row. It is an estimate where rows hold lists."""
    sizes = np.ones(len(table), np.int64)
    for column in (whole(column) for column in table.columns if is_list(column.type)):
        counts = lengths(column)
        if is_list(column.type.value_type):
            counts = np.diff(offsets_of(lengths(column.flatten()))[offsets_of(counts)]) // 2
        sizes = np.maximum(sizes, counts)
    return sizes


class ScannedReader(Reader):
    """Reads a file of pieces, such as record batches or stripes. Only some formats can start at any piece."""

    is_columnar = True
    format_name: str
    can_be_cut = True

    def __init__(self, path: str) -> None:
        self.path = path
        with self._opened() as file:
            self._schema = self.schema_of(file)
        self._bounds: dict[tuple[int, str], Bounds] = {}  # by piece and column

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_bounds": {}}

    @abc.abstractmethod
    def schema_of(self, file: pa.NativeFile) -> pa.Schema: ...

    @abc.abstractmethod
    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        """Yield the pieces with these numbers, or all if none are given. Each has at least these columns."""

    @property
    def schema(self) -> pa.Schema:
        return self._schema

    @property
    def names(self) -> list[str]:
        return list(self._schema.names)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[pa.NativeFile]:
        with storage.open_file(self.path) as stream:
            try:
                yield pa.PythonFile(stream, "r")
            except GraphcoreError:
                raise
            except (
                OSError,
                ValueError,
                MemoryError,
                pa.ArrowException,
            ) as error:  # a damaged length may claim any size
                raise Unreadable(
                    f"{self.path} is truncated, corrupt or not {self.format_name}: "
                    f"write or copy it again ({storage.cause(error)})"
                ) from error

    def _tables(self, names: list[str], numbers: Sequence[int]) -> Iterator[pa.Table]:
        known = Nesting(self._schema).paths
        paths = {name: known[name] for name in names}
        columns = sorted({self._schema.get_field_index(path[0]) for path in paths.values()})
        with self._opened() as file:
            for batch in self.pieces(file, columns, numbers):
                batch.validate(full=True)
                yield pick(batch, paths)

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        findings, parts, row = Findings(Nesting(self._schema), names, self.path), [], 0
        for number, table in enumerate(self._tables(names, ())):
            findings.see(table)
            self._note_bounds(number, table)
            parts.append(Part(row, len(table), (number,), num_edges=int(edges_by_row(table).sum())))
            row += len(table)
        return findings.columns, joined(parts, ROWS_PER_READ if self.can_be_cut else None)

    def _note_bounds(self, number: int, table: pa.Table) -> None:
        """Note a piece's bounds in the first column, which is the graph id if the file has one."""
        ids = table[0].cast(pa.large_binary()) if is_text(table[0].type) else table[0]
        if pa.types.is_integer(ids.type) or is_text(table[0].type):
            extremes = pc.min_max(ids).as_py().values()
            self._bounds[number, table.column_names[0]] = [value for value in extremes if value is not None]

    def bounds(self, part: Part, name: str) -> Bounds | None:
        if any((number, name) not in self._bounds for number in part.row_groups):
            return None
        return [value for number in part.row_groups for value in self._bounds[number, name]]

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        waiting: list[pa.Table] = []  # pieces may be tiny
        size = 0
        for table in self._tables(names, part.row_groups):
            offsets = offsets_of(edges_by_row(table))
            for start, stop in stretches(offsets, ROWS_PER_READ):
                waiting.append(table[start:stop])
                size += offsets[stop] - offsets[start]
                if size >= ROWS_PER_READ // 2:
                    yield pa.concat_tables(waiting)
                    waiting, size = [], 0
        if waiting:
            yield pa.concat_tables(waiting)
