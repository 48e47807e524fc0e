"""Remember all rows so far of one bucket's graphs. A window fetches the graphs that it touches, and rewrites them.

In a change feed, each stored row has a hash of its primary key, by which a later window withdraws it.
"""

import dataclasses
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.batch import NUM_ENDS, ROWS_PER_CALL, EdgeBatch
from graphcore.batches.buckets import Gathered, gather_batches
from graphcore.batches.chunks import stable_hash, unpack
from graphcore.batches.codes import encode, narrow
from graphcore.batches.grouping import is_among
from graphcore.edges.attributes import ROW_KEY
from graphcore.edges.id_types import IdTypes
from graphcore.edges.nesting import is_list, lengths, whole
from graphcore.feeds.changes import row_schema
from graphcore.feeds.effects import WITHDRAWN, without_fingerprints, without_withdrawn
from graphcore.history.spans import KEY, WINDOW, Find, Spans
from graphcore.options import GraphOptions
from graphcore.support.arrays import offsets_of


class Extended(NamedTuple):
    """The result of `GraphMemory.extended`: the graphs that got rows in a window, each with all its rows so far, and
    the table to store for later windows.
    """

    graphs: Gathered
    earlier_rows: int  # How many of their input rows are from earlier windows.
    rows: pa.Table  # The rows to store, in place of those that were fetched.


@dataclasses.dataclass(frozen=True)
class GraphMemory:
    """Combines each window's rows with the stored rows of the same graphs, for one bucket."""

    ids: IdTypes
    options: GraphOptions
    spans: Spans

    @property
    def schema(self) -> pa.Schema:
        """The schema of the stored rows. Each is a whole graph, with its edges and their attributes in lists.

        A graph that is too large to analyse has empty lists, and `declarations` is then the number of its rows.
        """
        ends, number = pa.large_list(self.ids.vertex), pa.int64()
        columns = {"graph_id": self.ids.graph, WINDOW: number, "src": ends, "dst": ends}
        counts = {"declared_vertices": number, "declarations": number, "is_too_large": pa.bool_()}
        attributes = {name: pa.large_list(kind) for name, kind in self._attribute_types.items()}
        return pa.schema({KEY: pa.uint64(), **columns, **counts, **attributes})

    @property
    def _attribute_types(self) -> dict[str, pa.DataType]:
        fields = [*list(row_schema(self.ids, self.options))[3:], *(ROW_KEY if self.options.is_feed else ())]
        types = {field.name: field.type for field in fields}
        return types and types | {NUM_ENDS: pa.int8()}

    def unexpired(self, rows: pa.Table, window: int) -> pa.Table:
        """Return the stored graphs, one in each of the `rows`, that have not been idle for longer than the option
        `expire` allows. `window` is the start time of the current window.
        """
        return rows.filter(pc.field(WINDOW) >= self.spans.oldest(window)) if self.spans.expire else rows

    def extended(self, find: Find, window: int, chunks: Iterable[bytes]) -> Extended:
        """Merge a window's new rows with the stored rows of the same graphs. Return the whole graphs, and the rows to
        store.

        `chunks` has the new rows, packed as bytes, and `window` is the window's start time. `find` takes hashes of
        graph ids, and returns the stored rows that have those hashes.
        """

        def new_batches() -> Iterator[EdgeBatch]:
            return (unpack(chunk) for chunk in chunks if not chunk.startswith(WITHDRAWN))

        def all_batches() -> Iterator[EdgeBatch]:
            yield from new_batches()
            yield stored

        touched = pa.concat_arrays([batch.graph_ids.cast(self.ids.graph) for batch in new_batches()])
        found = self.unexpired(find(stable_hash(touched)), window)
        is_touched = is_among(found["graph_id"], touched)  # The others have another id with the same hash.
        earlier = found.filter(is_touched)
        stored = self._as_batch(earlier)
        if self.options.is_feed:
            stored = without_withdrawn(stored, chunks)
            unlimited = dataclasses.replace(self.options, max_graph_edges=sys.maxsize)  # A large graph may shrink.
            kept = gather_batches(all_batches, unlimited, self.ids)
            graphs = Gathered.of(without_fingerprints(kept.batch), self.options)
        else:
            graphs = gather_batches(all_batches, self.options, self.ids)
            kept = graphs = _still_too_large(graphs, whole(earlier["graph_id"].filter(earlier["is_too_large"])))
        rows = pa.concat_tables([*self._as_rows(kept, window), found.filter(~is_touched)])
        return Extended(graphs, int(stored.input_rows.sum()), rows)

    def _as_batch(self, rows: pa.Table) -> EdgeBatch:
        """Convert stored graphs to a batch."""
        ends = [whole(rows[end]) for end in ("src", "dst")]
        vertices, codes = encode([pa.chunked_array([end.flatten()]) for end in ends], self.ids.vertex)
        src, dst = map(narrow, codes)
        counts = (rows[name].to_numpy() for name in ("declared_vertices", "declarations"))
        attributes = {name: whole(rows[name]).flatten() for name in self._attribute_types}
        offsets = offsets_of(lengths(ends[0]))
        return EdgeBatch(whole(rows["graph_id"]), offsets, src, dst, vertices, next(counts), next(counts), attributes)

    def _as_rows(self, graphs: Gathered, window: int) -> Iterator[pa.Table]:
        """Yield tables for storing, with one row for each graph. Each row records `window`, the start time of the
        current window, from which the graph's expiry is reckoned.
        """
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
    """Return `graphs` with the graphs in `graph_ids` moved from its batch to its list of oversized graphs.

    These graphs exceeded the size limit in an earlier window. Their edges were not stored, so they can never be
    analysed.
    """
    if not len(graph_ids):
        return graphs
    batch, was = graphs.batch, is_among(pa.chunked_array([graphs.batch.graph_ids]), graph_ids)
    oversized = pa.concat_arrays([graphs.oversized, batch.graph_ids.filter(was)])
    return Gathered(batch.filter(~was), oversized, np.append(graphs.oversized_rows, batch.input_rows[was]))
