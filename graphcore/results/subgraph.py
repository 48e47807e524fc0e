"""`planar_edges` and `removed_edges`: a maximal planar subgraph, and the rest."""

import functools

import numpy as np

from graphcore.arrays import Array
from graphcore.batches.batch import EdgeBatch
from graphcore.batches.codes import distinct_labels, first_seen
from graphcore.kernels.recorders.subgraph import SubgraphRecorder
from graphcore.results.table import LINE, Table, attribute
from graphcore.tables.attributes import WEIGHT
from graphcore.tables.selecting import taken


def _raise_if_stopped(recorder: SubgraphRecorder, batch: EdgeBatch) -> None:
    if recorder.subgraphs.greedy.interruption:
        raise recorder.subgraphs.greedy.interruption


PLANAR_EDGES, REMOVED_EDGES = (
    Table(
        name,
        functools.partial(SubgraphRecorder, takes_kept=takes_kept),
        {**LINE, "weight": attribute(WEIGHT)},
        is_linear=False,
        finish=_raise_if_stopped,
    )
    for name, takes_kept in [("planar_edges", True), ("removed_edges", False)]
)


def has_more_vertices(batch: EdgeBatch, limit: int) -> Array:
    """Mark the graphs with more vertices than this. They are counted only where there are rows enough."""
    marks = 2 * batch.sizes > limit
    for graph in np.flatnonzero(marks).tolist():
        rows = np.s_[batch.offsets[graph] : batch.offsets[graph + 1]]
        codes, labels = np.concatenate([batch.src[rows], batch.dst[rows]]), batch.vertices.labels
        count = first_seen(codes)[1] if labels is None else len(distinct_labels(taken(labels, codes))[0])
        marks[graph] = count > limit
    return marks
