"""Change feeds: from all the changes to the row that decides each edge and vertex, and on to those that exist."""

import dataclasses

import numpy as np

from graphcore.arrays import Array, offsets_of
from graphcore.batches.batch import NUM_ENDS, ROWS_PER_CALL, EdgeBatch
from graphcore.errors import GraphcoreError
from graphcore.kernels.graph.changes import Changes
from graphcore.options import MAX_GRAPH_EDGES
from graphcore.tables.attributes import OP
from graphcore.tables.conversions import REMOVE


def only(batch: EdgeBatch, keep: Array) -> EdgeBatch:
    """Return all the graphs, with these of their rows and no counts of others."""
    offsets, is_vertex = offsets_of(keep)[batch.offsets], np.asarray(batch.attributes[NUM_ENDS])[keep] == 1
    counts = {"declared_vertices": np.diff(offsets_of(is_vertex)[offsets]), "declarations": 0 * batch.declarations}
    return dataclasses.replace(batch.with_rows(np.flatnonzero(keep), offsets), **counts)  # type: ignore[arg-type]


def deciding_rows(changes: EdgeBatch, directed: bool) -> EdgeBatch:
    """Return one row for each edge and vertex. Removals are among them, since an older add may still come."""
    if changes.sizes.max(initial=0) > MAX_GRAPH_EDGES:
        raise GraphcoreError(
            f"a graph has changes to more than {MAX_GRAPH_EDGES:,} edges: split it, or compact the feed"
        )
    parts = changes.for_kernels().slices(ROWS_PER_CALL)
    return only(
        changes, np.concatenate([np.empty(0, bool), *(Changes(part.kernel_input(), directed).find() for part in parts)])
    )


def exists(deciding: EdgeBatch) -> Array:
    """Mark the deciding rows that are an edge or a vertex."""
    return np.asarray(
        (np.asarray(deciding.attributes[OP.name]) != REMOVE) & (np.asarray(deciding.attributes[NUM_ENDS]) > 0)
    )
