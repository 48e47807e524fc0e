"""Open a finished output folder for a command. Only the files that its manifest lists are read."""

import dataclasses
from collections.abc import Iterator, Sequence

import pyarrow as pa

from graphcore.analysis.stored import listed_shards
from graphcore.edges.id_types import IdTypes
from pipeline import storage
from pipeline.settings import ResultOptions
from pipeline.storage.parquet_files import open_parquet
from pipeline.write.manifest import Manifest, id_types_in, read_manifest, recorded_options

BATCH_ROWS = 1 << 17


@dataclasses.dataclass
class Folder:
    """A finished output folder that a run or `graphcore latest` wrote, or the folder of one time window.

    A batch run in time windows (a backfill) has a folder for each window. Its top folder has only the table `rejects`.
    """

    path: str
    manifest: Manifest
    tables: dict[str, list[str]]  # each table's shards, as paths within the folder

    @property
    def options(self) -> ResultOptions:
        return recorded_options(self.manifest)

    @property
    def ids(self) -> IdTypes:
        return id_types_in(self.path, self.manifest)

    def schema(self, table: str) -> pa.Schema:
        with open_parquet(storage.join(self.path, self.tables[table][0])) as file:
            return file.schema_arrow

    def batches(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """Yield a table's rows, always in the same order. A column or a table that the folder lacks is left out."""
        for shard in self.tables.get(table, []):
            with open_parquet(storage.join(self.path, shard)) as file:
                yield from map(pa.table, file.iter_batches(BATCH_ROWS, columns=columns, use_threads=False))


def open_folder(path: str, manifest: Manifest | None = None) -> Folder:
    """Open a finished output folder. Raise InputError if a Parquet file is missing, changed or not in the manifest.

    A folder that `diff` wrote is refused too, unless the caller passes its manifest.
    """
    manifest = manifest or read_manifest(path)
    return Folder(path, manifest, listed_shards(path, manifest, storage.sizes_in(path)))
