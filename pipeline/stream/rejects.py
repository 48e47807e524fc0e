"""A stream's own `rejects` table, beside its windows. A journal entry has at most one file in it, under its number."""

import contextlib
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from graphcore.edges.id_types import FoundColumn, IdTypes, common_type
from graphcore.errors import InputError
from pipeline import storage
from pipeline.layout import is_shard, shard_name
from pipeline.output.publishing import output_schemas
from pipeline.output.staging import Staging
from pipeline.settings import StreamOptions

NO_RUN = "0" * 12  # these files outlast the stream's runs
NO_TYPES_YET = IdTypes(pa.int64(), pa.int64())
IDS = ("graph_id", "src", "dst")


class StreamRejects:
    def __init__(self, options: StreamOptions, staging: Staging) -> None:
        self.options = options
        self.staging = staging
        self._ids: IdTypes | None = None  # those of every file, if that is known

    def _path(self, entry: int) -> str:
        return storage.join(self.options.output, "rejects", shard_name(NO_RUN, entry))

    def write(self, entry: int, tables: Iterable[pa.Table], ids: IdTypes) -> int:
        """Returns the number of rows. The first entry has a file in any case, so that the table can be read."""
        rows = self._put(self._path(entry), tables)
        if entry == 0 and not rows:
            self._put(self._path(entry), [self._with_types(pa.table({}), ids)])
        return rows

    def undo(self, entry: int) -> None:
        if storage.stat(self._path(entry)):
            storage.delete([self._path(entry)], up_to=self.options.output)

    def align(self, ids: IdTypes | None) -> IdTypes:
        """Give all the files these types or, with None, those of the first. Returns the types."""
        if self._ids is None or ids not in (None, self._ids):
            self._ids = None
            for file in storage.list_files(storage.join(self.options.output, "rejects")):
                if is_shard(file.path):
                    with contextlib.suppress(OSError, pa.ArrowInvalid):  # if somebody damaged it, the stream goes on
                        ids = self._retype(file.path, ids)
            self._ids = ids
        return self._ids or NO_TYPES_YET

    def _retype(self, path: str, ids: IdTypes | None) -> IdTypes:
        with storage.open_file(path) as stream:
            file = pq.ParquetFile(stream, pre_buffer=False)
            schema = file.schema_arrow
            ids = ids or IdTypes(schema.field("graph_id").type, schema.field("src").type)
            if schema == output_schemas(ids, self.options)["rejects"]:
                return ids
            table = file.read(use_threads=False)
        self._put(path, [self._with_types(table, ids)])
        return ids

    def _put(self, path: str, tables: Iterable[pa.Table]) -> int:
        shards = self.staging.write({"rejects": table} for table in tables).shards
        storage.rename([shard.staged_path for shard in shards], [path] * len(shards))
        return sum(shard.num_rows for shard in shards)

    def _with_types(self, table: pa.Table, ids: IdTypes) -> pa.Table:
        """Rows that were rejected before the stream had types may have ids that do not fit. These move to `detail`."""
        layout = output_schemas(ids, self.options)["rejects"]
        filled = {name: table[name] for name in table.column_names if table[name].null_count < len(table)}
        for name in IDS:
            if name in filled and not _fits(filled[name], layout.field(name).type):
                filled["detail"] = _noted(filled.get("detail"), name, filled.pop(name))
        columns = [
            filled[field.name].cast(field.type) if field.name in filled else pa.nulls(len(table), field.type)
            for field in layout
        ]
        return pa.table(columns, schema=layout)


def _fits(ids: pa.ChunkedArray, target: pa.DataType) -> bool:
    """A cast alone would also make the number 7 of the name "007"."""
    leaves = [[field.type for field in kind] if pa.types.is_struct(kind) else [kind] for kind in (ids.type, target)]
    try:
        for pair in zip(*leaves, strict=True):
            common_type([FoundColumn(kind, "") for kind in pair])
        ids.cast(target)
    except (InputError, pa.ArrowException):
        return False
    return True


def _noted(details: pa.ChunkedArray | None, name: str, ids: pa.ChunkedArray) -> pa.ChunkedArray:
    notes = pa.chunked_array([[None if one is None else f"{name} {one!r}" for one in ids.to_pylist()]], pa.string())
    return notes if details is None else pc.coalesce(pc.binary_join_element_wise(details, notes, ", "), details, notes)
