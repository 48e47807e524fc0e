"""After the shuffle: from one bucket's chunks to its graphs."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import pyarrow as pa

from graphcore.arrays import Array
from graphcore.batches.batch import NUM_ENDS, EdgeBatch, merge
from graphcore.batches.chunks import unpack
from graphcore.batches.codes import Codebook, encode
from graphcore.batches.grouping import Runs, is_among
from graphcore.tables.attributes import EDGE_ID
from graphcore.tables.id_types import FoundColumn, IdTypes, common_type


@dataclasses.dataclass(frozen=True)
class Gathered:
    """A batch of whole graphs. Of the graphs that are too large, it keeps only the ids and numbers of input rows."""

    batch: EdgeBatch
    oversized: pa.Array
    oversized_rows: Array

    @classmethod
    def within_limit(cls, batch: EdgeBatch, max_rows: int) -> Self:
        too_large = batch.sizes > max_rows
        kept = batch.filter(~too_large) if too_large.any() else batch
        return cls(kept, batch.graph_ids.filter(too_large), batch.input_rows[too_large])


def gather(chunks: Iterable[bytes], max_rows: int, ids: IdTypes | None = None) -> Gathered:
    """Merge a bucket's chunks into its graphs. The rows of one that is too large are never all in memory at once."""
    batches, rows = [], 0
    for chunk in chunks:
        batches.append(unpack(chunk))
        rows += len(batches[-1].src)
        if rows > max_rows:
            batches.clear()
            return _gather_in_two_passes(chunks, max_rows, ids)
    return Gathered.within_limit(merge(_of_one_type(batches, ids)), max_rows)


def _gather_in_two_passes(chunks: Iterable[bytes], max_rows: int, ids: IdTypes | None) -> Gathered:
    """Count each graph's rows, then merge the graphs that are small enough. Beam lets a group be read twice."""
    counts = _of_one_type([_counts_only(unpack(chunk)) for chunk in chunks], ids)
    ids = counts[0].id_types
    runs = Runs.find(pa.chunked_array([batch.graph_ids for batch in counts]), ids.graph)
    graph = runs.graph_of_rows()
    too_large = np.bincount(graph, np.concatenate([batch.sizes for batch in counts])) > max_rows
    input_rows = np.bincount(graph, np.concatenate([batch.input_rows for batch in counts])).astype(np.int64)
    unwanted = runs.graph_ids.filter(too_large)

    def wanted(batch: EdgeBatch) -> EdgeBatch:
        return batch.filter(~is_among(pa.chunked_array([batch.graph_ids]), unwanted))

    return Gathered(merge([wanted(_as_types(unpack(chunk), ids)) for chunk in chunks]), unwanted, input_rows[too_large])


def _counts_only(batch: EdgeBatch) -> EdgeBatch:
    """Drop the rows but keep their counts. One value of each attribute stays, if any, to help settle its type."""
    nothing = np.empty(0, np.int64)
    edge = np.flatnonzero(np.asarray(batch.attributes.get(NUM_ENDS, [])) == 2)[:1]
    samples = {name: values.take(edge) for name, values in batch.attributes.items()}
    return dataclasses.replace(
        batch, src=nothing, dst=nothing, vertices=Codebook(batch.vertices.type), attributes=samples
    )


def _of_one_type(batches: Sequence[EdgeBatch], ids: IdTypes | None) -> Sequence[EdgeBatch]:
    """Convert the batches to the id types `ids` or, if that is None, to their common types.

    A stream's types may have widened since a chunk was made. In a user's own pipeline, they are not known at all.
    """
    if ids is None:
        # A `type_chunk` has no graphs. Its vertex type is null if the rows that it describes have no ends.
        typed = [batch for batch in batches if batch.vertices.type != pa.null()]
        with_ends = [batch for batch in typed if batch.offsets[-1] or not len(batch.graph_ids)] or typed[:1]
        graph = _common([batch.graph_ids.type for batch in batches], "graph ids")
        ids = IdTypes(
            graph, _common([batch.vertices.type for batch in with_ends], "vertices"), _common_edge_type(batches)
        )
        batches = [batch for batch in batches if len(batch.graph_ids)] or batches[:1]
    return [_as_types(batch, ids) for batch in batches]


def _common_edge_type(batches: Sequence[EdgeBatch]) -> pa.DataType:
    if EDGE_ID.name not in batches[0].attributes:
        return pa.null()
    with_a_say = (one for one in batches if not len(one.graph_ids) or 2 in np.asarray(one.attributes[NUM_ENDS]))
    return _common([batch.id_types.edge for batch in with_a_say], "edge ids")


def _common(kinds: Sequence[pa.DataType], role: str) -> pa.DataType:
    if kinds and pa.types.is_struct(kinds[0]):
        parts = {field.name: [kind[field.name].type for kind in kinds] for field in kinds[0]}
        return pa.struct({name: _common(part, f"the key part {name!r}") for name, part in parts.items()})
    return common_type([FoundColumn(kind, f"a batch with {role} of type {kind}") for kind in dict.fromkeys(kinds)])


def _as_types(batch: EdgeBatch, ids: IdTypes) -> EdgeBatch:
    if batch.id_types == ids:
        return batch
    ends = np.concatenate([batch.src, batch.dst], dtype=np.int64)
    values = batch.vertices.decode(ends).cast(ids.vertex) if len(ends) else pa.nulls(0, ids.vertex)
    vertices, [codes] = encode([pa.chunked_array([values])], ids.vertex)
    src, dst = np.split(codes, 2)
    attributes = dict(batch.attributes)
    if batch.id_types.edge != ids.edge:
        has_edges = 2 in np.asarray(attributes.get(NUM_ENDS, []))
        edge_ids = attributes[EDGE_ID.name] if has_edges else pa.nulls(len(batch.src))
        attributes[EDGE_ID.name] = edge_ids.cast(ids.edge)
    graph_ids = batch.graph_ids.cast(ids.graph)
    return dataclasses.replace(batch, graph_ids=graph_ids, src=src, dst=dst, vertices=vertices, attributes=attributes)
