"""One bucket's graphs, each with all its rows so far. A window fetches those that it touches, and rewrites them.

Of a change feed, only the row that decides each edge and vertex is kept.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.arrays import offsets_of
from graphcore.batches.batch import NUM_ENDS, ROWS_PER_CALL, EdgeBatch
from graphcore.batches.buckets import Gathered, gather, gather_changes
from graphcore.batches.chunks import pack, stable_hash, unpack
from graphcore.batches.codes import encode
from graphcore.batches.feeds import exists, only
from graphcore.batches.grouping import is_among
from graphcore.tables.attributes import attributes_of
from graphcore.tables.id_types import IdTypes
from graphcore.tables.nesting import is_list, lengths, whole
from pipeline.layers import KEY, Layer, Layers
from pipeline.settings import ResultOptions
from pipeline.windows import folder_of

SINCE = "since"  # an attribute that only the history has: the window in which a change came


class Extended(NamedTuple):
    graphs: Gathered
    earlier_rows: int
    layers: list[Layer]


@dataclasses.dataclass(frozen=True)
class _Both:
    """Two sequences of chunks, one after the other. Like a bucket, it can be read more than once."""

    one: Iterable[bytes]
    other: Iterable[bytes]

    def __iter__(self) -> Iterator[bytes]:
        return itertools.chain(self.one, self.other)


@dataclasses.dataclass(frozen=True)
class History:
    folder: str
    ids: IdTypes
    options: ResultOptions

    @property
    def _schema(self) -> pa.Schema:
        """A layer's schema. A row is a graph as in `EdgeBatch`; if it is too large, `declarations` counts its rows."""
        ends, number = pa.large_list(self.ids.vertex), pa.int64()
        columns = {"graph_id": self.ids.graph, "window": number, "src": ends, "dst": ends}
        counts = {"declared_vertices": number, "declarations": number, "is_too_large": pa.bool_()}
        attributes = {name: pa.large_list(kind) for name, kind in self._attribute_types.items()}
        return pa.schema({KEY: pa.uint64(), **columns, **counts, **attributes})

    @property
    def _attribute_types(self) -> dict[str, pa.DataType]:
        types = {attribute.name: attribute.type_for(self.ids) for attribute in attributes_of(self.options)}
        return types and types | {NUM_ENDS: pa.int8()} | ({SINCE: pa.int64()} if self.options.forget_removals else {})

    def extended(self, layers: Sequence[Layer], window: int, chunks: Iterable[bytes]) -> Extended:
        """Return these chunks' graphs with all their rows so far, and the layers that the next window starts from."""
        assert self.options.window
        # A graph is forgotten if the windows between its last and this one span the time to expire.
        oldest = window - self.options.window - self.options.expire + 1 if self.options.expire else -(2**62)

        def unexpired(rows: pa.Table) -> pa.Table:
            return rows.filter(pc.field("window") >= oldest) if self.options.expire else rows

        stored = Layers(self.folder, self._schema, [layer for layer in layers if layer.time >= oldest])
        touched = pa.concat_arrays([unpack(chunk).graph_ids.cast(self.ids.graph) for chunk in chunks])
        found = unexpired(stored.find(stable_hash(touched)))
        is_touched = is_among(found["graph_id"], touched)  # the others only share a key
        earlier = found.filter(is_touched)
        batch = self._as_batch(earlier)
        if self.options.op_column:
            batch = self._remembered(batch, window)
            deciding, num_rows = gather_changes(
                itertools.chain([batch], self._changes(chunks, window)), self.options, self.ids
            )
            graphs = Gathered.of_feed(deciding, num_rows, self.options)
            kept = Gathered(deciding, touched[:0], np.empty(0, np.int64))  # a graph that is too large may shrink
        else:
            graphs = gather(_Both(chunks, list(map(pack, batch.slices(ROWS_PER_CALL)))), self.options, self.ids)
            kept = graphs = _still_too_large(graphs, whole(earlier["graph_id"].filter(earlier["is_too_large"])))
        rows = pa.concat_tables([*self._as_rows(kept, window), found.filter(~is_touched)])
        return Extended(
            graphs, int(batch.input_rows.sum()), stored.adding(rows, f"{folder_of(window)}/", window, unexpired)
        )

    def _changes(self, chunks: Iterable[bytes], window: int) -> Iterator[EdgeBatch]:
        for batch in map(unpack, chunks):
            since = {SINCE: pa.repeat(window, len(batch.src))} if self.options.forget_removals else {}
            yield dataclasses.replace(batch, attributes={**batch.attributes, **since})

    def _remembered(self, deciding: EdgeBatch, window: int) -> EdgeBatch:
        """Forget each removal if the windows between its own and this one span the time for that."""
        if not (self.options.forget_removals and self.options.window):
            return deciding
        age = window - self.options.window - np.asarray(deciding.attributes[SINCE])
        return only(deciding, exists(deciding) | (age < self.options.forget_removals))

    def _as_batch(self, rows: pa.Table) -> EdgeBatch:
        ends = [whole(rows[end]) for end in ("src", "dst")]
        vertices, [src, dst] = encode([pa.chunked_array([end.flatten()]) for end in ends], self.ids.vertex)
        counts = (rows[name].to_numpy() for name in ("declared_vertices", "declarations"))
        attributes = {name: whole(rows[name]).flatten() for name in self._attribute_types}
        offsets = offsets_of(lengths(ends[0]))
        return EdgeBatch(whole(rows["graph_id"]), offsets, src, dst, vertices, next(counts), next(counts), attributes)

    def _as_rows(self, graphs: Gathered, window: int) -> Iterator[pa.Table]:
        for batch in graphs.batch.slices(ROWS_PER_CALL):
            src, dst = (batch.vertices.decode(end.astype(np.int64)) for end in (batch.src, batch.dst))
            lists = {"src": src, "dst": dst, **batch.attributes}
            columns = {name: pa.LargeListArray.from_arrays(batch.offsets, values) for name, values in lists.items()}
            counts = {"declared_vertices": batch.declared_vertices, "declarations": batch.declarations}
            yield self._rows(batch.graph_ids, window, columns | counts, is_too_large=False)
        zeros = np.zeros(len(graphs.oversized) + 1, np.int64)
        lists = {field.name: pa.nulls(0, field.type.value_type) for field in self._schema if is_list(field.type)}
        columns = {name: pa.LargeListArray.from_arrays(zeros, nothing) for name, nothing in lists.items()}
        counts = {"declared_vertices": zeros[1:], "declarations": graphs.oversized_rows}
        yield self._rows(graphs.oversized, window, columns | counts, is_too_large=True)

    def _rows(self, ids: pa.Array, window: int, columns: dict[str, object], is_too_large: bool) -> pa.Table:
        constants = {"window": pa.repeat(window, len(ids)), "is_too_large": pa.repeat(is_too_large, len(ids))}
        return pa.table({KEY: stable_hash(ids), "graph_id": ids, **constants, **columns}, schema=self._schema)


def _still_too_large(graphs: Gathered, graph_ids: pa.Array) -> Gathered:
    if not len(graph_ids):
        return graphs
    batch, was = graphs.batch, is_among(pa.chunked_array([graphs.batch.graph_ids]), graph_ids)
    oversized = pa.concat_arrays([graphs.oversized, batch.graph_ids.filter(was)])
    return Gathered(batch.filter(~was), oversized, np.append(graphs.oversized_rows, batch.input_rows[was]))
