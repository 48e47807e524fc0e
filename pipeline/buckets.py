"""After the shuffle: from one bucket's chunks to its graphs."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from graphcore.codes import Codebook, encode
from graphcore.edge_batch import EdgeBatch, merge
from graphcore.id_types import FoundColumn, common_type
from graphcore.options import Options
from graphcore.rejects import reject_graphs
from graphcore.runs import Runs
from graphcore.schemas import IdTypes, no_rows, schema
from pipeline.chunks import unpack


def gather(chunks: Iterable[bytes], options: Options, ids: IdTypes | None = None) -> tuple[EdgeBatch, pa.Table]:
    """The bucket's graphs, and the rejects for those that are too large, whose rows are never held all at once."""
    batches, rows = [], 0
    for chunk in chunks:
        batches.append(unpack(chunk))
        rows += len(batches[-1].src)
        if rows > options.max_graph_edges:
            batches.clear()
            return _gather_in_two_passes(chunks, options, ids)
    batch = merge(_of_one_type(batches, ids))
    return batch, no_rows(schema("rejects", batch.id_types, options))


def _gather_in_two_passes(chunks: Iterable[bytes], options: Options, ids: IdTypes | None) -> tuple[EdgeBatch, pa.Table]:
    """Beam lets a group be read again."""
    counts = _of_one_type([_counts_only(unpack(chunk)) for chunk in chunks], ids)
    ids = counts[0].id_types
    runs = Runs.find(pa.chunked_array([batch.graph_ids for batch in counts]), ids.graph)
    graph = runs.graph_of_rows()
    too_large = np.bincount(graph, np.concatenate([batch.sizes for batch in counts])) > options.max_graph_edges
    input_rows = np.bincount(graph, np.concatenate([batch.input_rows for batch in counts])).astype(np.int64)
    unwanted = runs.graph_ids.filter(too_large)
    rejects = reject_graphs(unwanted, input_rows[too_large], ids, options)

    def wanted(batch: EdgeBatch) -> EdgeBatch:
        # The unwanted ids come first, so they get the first numbers.
        numbers = Runs.find(pa.chunked_array([unwanted, batch.graph_ids]), ids.graph).graph_of_rows()
        return batch.filter(numbers[len(unwanted) :] >= len(unwanted))

    return merge([wanted(_as_types(unpack(chunk), ids)) for chunk in chunks]), rejects


def _counts_only(batch: EdgeBatch) -> EdgeBatch:
    nothing = np.empty(0, np.int64)
    return dataclasses.replace(batch, src=nothing, dst=nothing, vertices=Codebook(batch.vertices.type))


def _of_one_type(batches: Sequence[EdgeBatch], ids: IdTypes | None) -> Sequence[EdgeBatch]:
    """A stream's types may have widened since a chunk was made. In a user's own pipeline, they are not known at all."""
    if ids is None:
        # A type chunk has no graphs. Its vertex type is null if the rows that it speaks for have no ends.
        typed = [batch for batch in batches if batch.vertices.type != pa.null()]
        with_ends = [batch for batch in typed if batch.offsets[-1] or not len(batch.graph_ids)] or typed[:1]
        graph = _common([batch.graph_ids.type for batch in batches], "graph ids")
        ids = IdTypes(graph, _common([batch.vertices.type for batch in with_ends], "vertices"))
        batches = [batch for batch in batches if len(batch.graph_ids)] or batches[:1]
    return [_as_types(batch, ids) for batch in batches]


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
    return dataclasses.replace(batch, graph_ids=batch.graph_ids.cast(ids.graph), src=src, dst=dst, vertices=vertices)
