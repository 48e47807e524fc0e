"""Find the graphs that are too large for a table which takes more than linear time."""

import numpy as np

from graphcore.batches.batch import EdgeBatch
from graphcore.batches.codes import distinct_labels, first_seen
from graphcore.edges.fast_arrays import taken
from graphcore.kernels.analysis import Analysis
from graphcore.kernels.recorders.cycles import too_many_rings
from graphcore.results.registry import Options
from graphcore.results.rejects import TOO_MANY_RINGS, TOO_MANY_VERTICES
from graphcore.support.arrays import Array


def graphs_over_limits(batch: EdgeBatch, options: Options) -> dict[str, Array]:
    """Return a mask of the batch's graphs for each reject reason that applies. No graph is in two masks."""
    found = {}
    if options.vertex_limit:
        found[TOO_MANY_VERTICES] = _has_more_vertices(batch, options.vertex_limit)
    if options.ring_limit:
        found[TOO_MANY_RINGS] = _has_more_rings(batch, options) & np.logical_not(found.get(TOO_MANY_VERTICES, False))
    return {reason: marks for reason, marks in found.items() if marks.any()}


def _has_more_vertices(batch: EdgeBatch, limit: int) -> Array:
    marks = 2 * batch.sizes > limit
    for graph in np.flatnonzero(marks).tolist():
        rows = np.s_[batch.offsets[graph] : batch.offsets[graph + 1]]
        codes, labels = np.concatenate([batch.src[rows], batch.dst[rows]]), batch.vertices.labels
        count = first_seen(codes)[1] if labels is None else len(distinct_labels(taken(labels, codes))[0])
        marks[graph] = count > limit
    return marks


def _has_more_rings(batch: EdgeBatch, options: Options) -> Array:
    marks = batch.sizes > options.max_rings
    if marks.any():
        analysis = Analysis(batch.for_kernels().kernel_input(), options)
        for graph in np.flatnonzero(marks).tolist():
            marks[graph] = too_many_rings(analysis, graph)
    return marks
