"""Arrow's IPC files and streams, Feather and ORC. They have no statistics, so the launcher reads their ids once."""

import abc
import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.feather

from graphcore.edges.columns import Columns
from graphcore.edges.edge_table import column_of
from graphcore.edges.id_types import FoundColumn, describe, is_text
from graphcore.edges.nesting import Nesting, is_list, lengths, pick, whole
from graphcore.errors import GraphcoreError
from graphcore.support.arrays import Array, offsets_of, stretches
from pipeline import storage
from pipeline.read.formats.format import Format, Opening
from pipeline.read.source import ROWS_PER_READ, Bounds, Part, Reader, Unreadable, joined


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
            except (OSError, ValueError, MemoryError, pa.ArrowException) as error:  # a damaged length may be huge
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


HIVE_ACID_COLUMNS = {"operation", "originalTransaction", "rowId"}


def _stripes(file: pa.NativeFile) -> Any:
    import pyarrow.orc  # some builds of pyarrow lack it

    return pyarrow.orc.ORCFile(file)


class OrcReader(ScannedReader):
    format_name = "ORC"

    def schema_of(self, file: pa.NativeFile) -> pa.Schema:
        schema = _stripes(file).schema
        if set(schema.names) >= HIVE_ACID_COLUMNS:
            raise Unreadable(f"{self.path} holds changes to a transactional Hive table: export the table as Parquet")
        return schema

    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        stripes, names = _stripes(file), [self.names[column] for column in columns]
        return (stripes.read_stripe(number, names) for number in numbers or range(stripes.nstripes))


ORC = Format(
    "orc", (".orc",), lambda opening: opening.with_columns(OrcReader(opening.path)), magic=rb"ORC.{0,64}[\0-\x08]"
)


END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def _only(columns: list[int]) -> pa.ipc.IpcReadOptions:
    return pa.ipc.IpcReadOptions(included_fields=columns, use_threads=False)


class IpcFileReader(ScannedReader):
    format_name = "Arrow IPC"

    def schema_of(self, file: pa.NativeFile) -> pa.Schema:
        return pa.ipc.open_file(file).schema

    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        batches = pa.ipc.open_file(file, options=_only(columns))
        return map(batches.get_batch, numbers or range(batches.num_record_batches))


class IpcStreamReader(ScannedReader):
    format_name = "an Arrow stream"
    can_be_cut = is_columnar = False

    def schema_of(self, file: pa.NativeFile) -> pa.Schema:
        file.seek(-len(END_OF_STREAM), os.SEEK_END)
        if file.read() != END_OF_STREAM:  # Arrow would take a cut between two batches for the end
            raise ValueError("it lacks the end marker")
        file.seek(0)
        return pa.ipc.open_stream(file).schema

    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        yield from pa.ipc.open_stream(file, options=_only(columns))
        if file.read(1):
            raise ValueError("more follows its end marker")


class OldFeatherReader(ScannedReader):
    format_name = "Feather"
    can_be_cut = is_columnar = False

    def _whole(self, file: pa.NativeFile) -> pa.Table:
        with warnings.catch_warnings(action="ignore"):  # Arrow warns that the format is old
            return pyarrow.feather.read_table(file, use_threads=False)

    def schema_of(self, file: pa.NativeFile) -> pa.Schema:
        return self._whole(file).schema

    def pieces(self, file: pa.NativeFile, columns: list[int], numbers: Sequence[int]) -> Iterable[pa.RecordBatch]:
        yield from self._whole(file).to_batches()


def _open(opening: Opening) -> tuple[Reader, Columns]:
    kinds: dict[bytes, type[ScannedReader]] = {b"FEA1": OldFeatherReader, END_OF_STREAM[:4]: IpcStreamReader}
    return opening.with_columns(kinds.get(storage.read_bytes(opening.path, 4), IpcFileReader)(opening.path))


MAGIC = rb"ARROW1\0|FEA1\0|\xff{4}...\0[\x04-\x20]\0\0\0"
ARROW = Format("arrow", (".arrow", ".arrows", ".feather", ".ipc"), _open, magic=MAGIC)
