"""One bucket's graphs, each with all its rows so far. A window fetches those that it touches, and rewrites them.

Of an edge feed, only the row that decides each edge and vertex is kept. Of a table feed, each row has its key's
fingerprint, by which a later window withdraws it.
"""

import dataclasses
import itertools
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.batch import NUM_ENDS, ROWS_PER_CALL, EdgeBatch
from graphcore.batches.buckets import Gathered, gather, gather_changes
from graphcore.batches.chunks import pack, stable_hash, unpack
from graphcore.batches.codes import encode
from graphcore.batches.feeds import as_spent, exists, only
from graphcore.batches.grouping import is_among
from graphcore.edges.attributes import REST, ROW_KEY, attributes_of
from graphcore.edges.id_types import IdTypes
from graphcore.edges.nesting import is_list, lengths, whole
from graphcore.feeds.effects import WITHDRAWN, without_fingerprints, without_withdrawn
from graphcore.history.spans import KEY, WINDOW, Find, Spans
from graphcore.options import GraphOptions
from graphcore.support.arrays import offsets_of

SINCE = "since"  # an attribute that only the history has: the window in which a change came


class Extended(NamedTuple):
    graphs: Gathered
    earlier_rows: int
    rows: pa.Table  # to be remembered, in place of those that were found


@dataclasses.dataclass(frozen=True)
class _Both:
    """Two sequences of chunks, one after the other. Like a bucket, it can be read more than once."""

    one: Iterable[bytes]
    other: Iterable[bytes]

    def __iter__(self) -> Iterator[bytes]:
        return itertools.chain(self.one, self.other)


@dataclasses.dataclass(frozen=True)
class GraphMemory:
    ids: IdTypes
    options: GraphOptions
    spans: Spans

    @property
    def schema(self) -> pa.Schema:
        """A row is a graph as in `EdgeBatch`; if it is too large, `declarations` counts its rows."""
        ends, number = pa.large_list(self.ids.vertex), pa.int64()
        columns = {"graph_id": self.ids.graph, WINDOW: number, "src": ends, "dst": ends}
        counts = {"declared_vertices": number, "declarations": number, "is_too_large": pa.bool_()}
        attributes = {name: pa.large_list(kind) for name, kind in self._attribute_types.items()}
        return pa.schema({KEY: pa.uint64(), **columns, **counts, **attributes})

    @property
    def _attribute_types(self) -> dict[str, pa.DataType]:
        attributes = [*attributes_of(self.options), *(ROW_KEY if self.options.is_table_feed else ())]
        types = {attribute.name: attribute.type_for(self.ids) for attribute in attributes}
        since = {SINCE: pa.int64()} if self.spans.forget_removals and self.options.is_edge_feed else {}
        return types and types | {NUM_ENDS: pa.int8()} | since

    def unexpired(self, rows: pa.Table, window: int) -> pa.Table:
        return rows.filter(pc.field(WINDOW) >= self.spans.oldest(window)) if self.spans.expire else rows

    def extended(self, find: Find, window: int, chunks: Iterable[bytes]) -> Extended:
        """Return these chunks' graphs with all their rows so far."""
        all_chunks = chunks
        if self.options.is_table_feed:
            chunks = [chunk for chunk in all_chunks if not chunk.startswith(WITHDRAWN)]
        touched = pa.concat_arrays([unpack(chunk).graph_ids.cast(self.ids.graph) for chunk in chunks])
        found = self.unexpired(find(stable_hash(touched)), window)
        is_touched = is_among(found["graph_id"], touched)  # the others only share a key
        earlier = found.filter(is_touched)
        batch = self._as_batch(earlier)
        if self.options.is_table_feed:
            batch = without_withdrawn(batch, all_chunks)
            unlimited = dataclasses.replace(self.options, max_graph_edges=sys.maxsize)  # a large graph may shrink
            kept = gather(_Both(chunks, list(map(pack, batch.slices(ROWS_PER_CALL)))), unlimited, self.ids)
            graphs = Gathered.of(without_fingerprints(kept.batch), self.options)
        elif self.options.is_edge_feed:
            batch = as_spent(self._remembered(batch, window))
            deciding, num_rows = gather_changes(
                itertools.chain([batch], self._changes(chunks, window)), self.options, self.ids
            )
            graphs = Gathered.of_feed(deciding, num_rows, self.options)
            kept = Gathered(deciding, touched[:0], np.empty(0, np.int64))  # a graph that is too large may shrink
        else:
            graphs = gather(_Both(chunks, list(map(pack, batch.slices(ROWS_PER_CALL)))), self.options, self.ids)
            kept = graphs = _still_too_large(graphs, whole(earlier["graph_id"].filter(earlier["is_too_large"])))
        rows = pa.concat_tables([*self._as_rows(kept, window), found.filter(~is_touched)])
        return Extended(graphs, int(batch.input_rows.sum()), rows)

    def _changes(self, chunks: Iterable[bytes], window: int) -> Iterator[EdgeBatch]:
        for batch in map(unpack, chunks):
            since = {SINCE: pa.repeat(window, len(batch.src))} if self.spans.forget_removals else {}
            yield dataclasses.replace(batch, attributes={**batch.attributes, **since})

    def _remembered(self, deciding: EdgeBatch, window: int) -> EdgeBatch:
        """Drop the removals that are older than --forget-removals, counted in whole windows."""
        if not self.spans.forget_removals:
            return deciding
        since = np.asarray(deciding.attributes[SINCE])
        return only(deciding, exists(deciding) | ~self.spans.are_forgotten(window, since))

    def _as_batch(self, rows: pa.Table) -> EdgeBatch:
        ends = [whole(rows[end]) for end in ("src", "dst")]
        vertices, [src, dst] = encode([pa.chunked_array([end.flatten()]) for end in ends], self.ids.vertex)
        counts = (rows[name].to_numpy() for name in ("declared_vertices", "declarations"))
        attributes = {name: whole(rows[name]).flatten() for name in self._attribute_types}
        offsets = offsets_of(lengths(ends[0]))
        if REST.name in attributes and rows[REST.name].null_count:  # format version 3 had no such column
            has_rest = np.repeat(np.asarray(rows[REST.name].is_valid()), np.diff(offsets))
            attributes[REST.name] = attributes[REST.name].take(pa.array(np.cumsum(has_rest) - 1, mask=~has_rest))
        return EdgeBatch(whole(rows["graph_id"]), offsets, src, dst, vertices, next(counts), next(counts), attributes)

    def _as_rows(self, graphs: Gathered, window: int) -> Iterator[pa.Table]:
        for batch in graphs.batch.slices(ROWS_PER_CALL):
            src, dst = (batch.vertices.decode(end.astype(np.int64)) for end in (batch.src, batch.dst))
            lists = {"src": src, "dst": dst, **batch.attributes}
            columns = {name: pa.LargeListArray.from_arrays(batch.offsets, values) for name, values in lists.items()}
            counts = {"declared_vertices": batch.declared_vertices, "declarations": batch.declarations}
            yield self._rows(batch.graph_ids, window, columns | counts, is_too_large=False)
        zeros = np.zeros(len(graphs.oversized) + 1, np.int64)
        lists = {field.name: pa.nulls(0, field.type.value_type) for field in self.schema if is_list(field.type)}
        columns = {name: pa.LargeListArray.from_arrays(zeros, nothing) for name, nothing in lists.items()}
        counts = {"declared_vertices": zeros[1:], "declarations": graphs.oversized_rows}
        yield self._rows(graphs.oversized, window, columns | counts, is_too_large=True)

    def _rows(self, ids: pa.Array, window: int, columns: dict[str, object], is_too_large: bool) -> pa.Table:
        constants = {WINDOW: pa.repeat(window, len(ids)), "is_too_large": pa.repeat(is_too_large, len(ids))}
        return pa.table({KEY: stable_hash(ids), "graph_id": ids, **constants, **columns}, schema=self.schema)


def _still_too_large(graphs: Gathered, graph_ids: pa.Array) -> Gathered:
    if not len(graph_ids):
        return graphs
    batch, was = graphs.batch, is_among(pa.chunked_array([graphs.batch.graph_ids]), graph_ids)
    oversized = pa.concat_arrays([graphs.oversized, batch.graph_ids.filter(was)])
    return Gathered(batch.filter(~was), oversized, np.append(graphs.oversized_rows, batch.input_rows[was]))
