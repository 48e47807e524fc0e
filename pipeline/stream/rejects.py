"""A stream's own `rejects` table, beside its windows. A journal entry has at most one file in it, under its number."""

import dataclasses
from collections.abc import Iterable

import pyarrow as pa

from graphcore.schemas import IdTypes
from pipeline import storage
from pipeline.inputs.parquet import open_parquet
from pipeline.output.layout import is_shard, shard_name
from pipeline.output.publishing import output_schemas
from pipeline.output.staging import Staging
from pipeline.settings import StreamOptions

NO_RUN = "0" * 12  # these files outlast the stream's runs


@dataclasses.dataclass(frozen=True)
class StreamRejects:
    options: StreamOptions
    staging: Staging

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

    def retype(self, ids: IdTypes) -> None:
        """The types have widened, or are known at last, and the files of one table must agree."""
        for file in storage.list_files(storage.join(self.options.output, "rejects")):
            if is_shard(file.path):
                with open_parquet(file.path) as parquet:
                    table = parquet.read(use_threads=False)
                self._put(file.path, [self._with_types(table, ids)])

    def _put(self, path: str, tables: Iterable[pa.Table]) -> int:
        shards = self.staging.write({"rejects": table} for table in tables).shards
        storage.rename([shard.staged_path for shard in shards], [path] * len(shards))
        return sum(shard.num_rows for shard in shards)

    def _with_types(self, table: pa.Table, ids: IdTypes) -> pa.Table:
        layout = output_schemas(ids, self.options)["rejects"]
        filled = {name: table[name] for name in table.column_names if table[name].null_count < len(table)}
        columns = [filled.get(field.name, pa.nulls(len(table), field.type)).cast(field.type) for field in layout]
        return pa.table(columns, schema=layout)
