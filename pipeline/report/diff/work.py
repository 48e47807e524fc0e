"""What the workers do: send both folders' rows to the same buckets, and compare them there.

Clusters take one step more. Their vertices meet first, and each pair of clusters then goes to the buckets of both.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphcore.batches.buckets import bucket_of
from graphcore.batches.chunks import from_bytes, to_bytes
from graphcore.edges.edge_table import as_schema
from graphcore.edges.nesting import whole
from graphcore.feeds.effects import by_bucket
from graphcore.results.declaring import no_rows
from graphcore.results.differences import CLUSTERS, COMPARED, changed_clusters, differences, shared_vertices, summed
from graphcore.support.arrays import Array
from pipeline.read.source import ROWS_PER_READ
from pipeline.report.diff.findings import Findings
from pipeline.runtime.elements import Bucket, Chunk
from pipeline.storage.parquet_files import open_parquet
from pipeline.write.staging import Staging, TaskReport

AGES = ("old", "new")
VERTICES = "vertices"


class Shard(NamedTuple):
    age: str
    table: str
    path: str


@dataclasses.dataclass
class DiffReport(TaskReport):
    findings: Findings = dataclasses.field(default_factory=Findings)


@dataclasses.dataclass(frozen=True)
class Comparing:
    schemas: Mapping[str, pa.Schema]  # of the tables that are read
    buckets: int
    staging: Staging
    writes_tables: bool

    def _chunks(self, side: str, rows: pa.Table, bucket: Array) -> Iterator[Chunk]:
        for number, part in by_bucket(rows, bucket, self.buckets):
            yield Chunk(number, f"{side}\n".encode() + to_bytes(part))

    def read(self, shards: list[Shard]) -> Iterator[Chunk]:
        for age, name, path in shards:
            with open_parquet(path) as file:
                for batch in file.iter_batches(ROWS_PER_READ // 4, columns=self.schemas[name].names, use_threads=False):
                    rows = as_schema(pa.table(batch), self.schemas[name])
                    ids = whole(rows["vertex" if name == VERTICES else "graph_id"])
                    yield from self._chunks(f"{age} {name}", rows, bucket_of(ids, self.buckets))

    def _tables(self, group: Bucket, name: str) -> list[pa.Table]:
        """Return a table's old rows in this bucket, and its new ones."""
        found = defaultdict(list)
        for side, _, data in (chunk.partition(b"\n") for chunk in group[1]):
            if side.endswith(f" {name}".encode()):
                found[side.decode()].append(from_bytes(data))
        return [pa.concat_tables([no_rows(self.schemas[name]), *found[f"{age} {name}"]]) for age in AGES]

    def pair_clusters(self, group: Bucket) -> Iterator[Chunk]:
        sides = tuple(f"{age} {VERTICES}\n".encode() for age in AGES)
        yield from (Chunk(group[0], chunk) for chunk in group[1] if not chunk.startswith(sides))
        old, new = self._tables(group, VERTICES)
        pairs = shared_vertices(old, new, self.schemas[VERTICES])
        homes = [self._buckets_of(pairs, age) for age in AGES]
        for bucket, is_sent in [(homes[0], homes[0] >= 0), (homes[1], (homes[1] >= 0) & (homes[1] != homes[0]))]:
            yield from self._chunks(CLUSTERS, pairs.filter(is_sent), bucket[is_sent])

    def _buckets_of(self, pairs: pa.Table, age: str) -> Array:
        """Return the bucket of each pair's old or new cluster, and -1 where it has none."""
        ids, buckets = whole(pairs[f"{age}_graph_id"]), np.full(len(pairs), -1)
        buckets[np.asarray(ids.is_valid(), bool)] = bucket_of(ids.drop_null(), self.buckets)
        return buckets

    def _nothing_shared(self) -> pa.Table:
        nothing = no_rows(schema := self.schemas[VERTICES])
        return shared_vertices(nothing, nothing, schema)

    def tables_of(self, group: Bucket) -> dict[str, pa.Table]:
        """Return a bucket's differences. Its clusters include those of other buckets that share vertices with them."""
        found = {}
        for name in (name for name in COMPARED if name in self.schemas):
            old, new = self._tables(group, name)
            found[name] = differences(old, new, self.schemas[name])
        if VERTICES in self.schemas:
            side = f"{CLUSTERS}\n".encode()
            parts = (from_bytes(chunk[len(side) :]) for chunk in group[1] if chunk.startswith(side))
            found[CLUSTERS] = changed_clusters(summed(pa.concat_tables([self._nothing_shared(), *parts])))
        return found

    def compare(self, group: Bucket) -> Iterator[DiffReport]:
        tables, findings = self.tables_of(group), Findings()
        if CLUSTERS in tables:
            old, new = (self._buckets_of(tables[CLUSTERS], age) for age in AGES)
            findings.see_clusters(tables[CLUSTERS], old == group[0], new == group[0])
            tables[CLUSTERS] = tables[CLUSTERS].filter(np.where(old >= 0, old, new) == group[0])
        findings.see(tables)
        report = self.staging.write([{name: rows for name, rows in tables.items() if len(rows) and self.writes_tables}])
        yield DiffReport(shards=report.shards, findings=findings)
