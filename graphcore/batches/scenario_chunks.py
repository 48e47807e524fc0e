"""Scenario rows in the shuffle. Each goes to the bucket of its graph, in chunks of their own."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from graphcore.batches.buckets import Gathered, bucket_of, gather
from graphcore.batches.chunks import from_bytes, split_by_size, to_bytes
from graphcore.batches.grouping import Runs
from graphcore.edges.id_types import IdTypes
from graphcore.edges.scenario_rows import joined_rows
from graphcore.options import GraphOptions
from graphcore.support.arrays import offsets_of

SCENARIO_CHUNK = b"s"  # no other chunk begins so


def scenario_chunks(rows: pa.Table, buckets: int) -> Iterator[tuple[int, bytes]]:
    """Yield (bucket, chunk) pairs from scenario rows without null graph ids."""
    for part in split_by_size(rows):
        runs = Runs.find(part["graph_id"], part["graph_id"].type)
        bucket = bucket_of(runs.graph_ids, buckets)[runs.graph_of_rows()]
        starts = offsets_of(sizes := np.bincount(bucket))
        in_order = part if sizes.max() == len(part) else part.take(np.argsort(bucket, kind="stable"))
        for number in np.flatnonzero(sizes).tolist():
            yield number, SCENARIO_CHUNK + to_bytes(in_order[starts[number] : starts[number + 1]])


def scenario_tables(chunks: Iterable[bytes]) -> list[pa.Table]:
    return [from_bytes(chunk[len(SCENARIO_CHUNK) :]) for chunk in chunks if chunk.startswith(SCENARIO_CHUNK)]


@dataclasses.dataclass(frozen=True)
class OtherChunks:
    """A bucket's chunks, less those of scenarios. Like the bucket, it can be read again."""

    chunks: Iterable[bytes]

    def __iter__(self) -> Iterator[bytes]:
        return (chunk for chunk in self.chunks if not chunk.startswith(SCENARIO_CHUNK))


def gather_with_scenarios(chunks: Iterable[bytes], options: GraphOptions, ids: IdTypes) -> Gathered:
    """Do as `gather` does, where all scenario rows have the types `ids`."""
    edges, tables = OtherChunks(chunks), scenario_tables(chunks)
    graphs = gather(edges, options, ids) if any(edges) else Gathered.nothing(ids)
    return dataclasses.replace(graphs, scenarios=joined_rows(tables)) if tables else graphs
