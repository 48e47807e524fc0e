"""Edge feeds: from all the changes to the row that decides each edge and vertex, and on to those that exist."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.batches.batch import NUM_ENDS, ROWS_PER_CALL, EdgeBatch
from graphcore.edges.attributes import OP
from graphcore.edges.id_types import shown
from graphcore.edges.operations import REMOVE, SPENT
from graphcore.errors import GraphcoreError
from graphcore.kernels.graph.changes import Changes
from graphcore.options import MAX_GRAPH_EDGES, GraphOptions
from graphcore.support.arrays import Array, offsets_of
from graphcore.support.doubts import Doubt


def only(batch: EdgeBatch, keep: Array) -> EdgeBatch:
    """Return the batch with only the marked rows. Every graph stays, and its counts of declarations become zero."""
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
    operations = np.concatenate(
        [np.empty(0, np.int8), *(Changes(one.kernel_input(), directed).find() for one in parts)]
    )
    return only(_with_operations(changes, operations), operations != 0)


def _with_operations(changes: EdgeBatch, operations: Array) -> EdgeBatch:
    return dataclasses.replace(changes, attributes={**changes.attributes, OP.name: pa.array(operations)})


def as_spent(deciding: EdgeBatch) -> EdgeBatch:
    """Mark the removals of earlier windows, so that `unmatched_removals` does not tell of them again."""
    operations = np.asarray(deciding.attributes[OP.name])
    return _with_operations(deciding, np.where(operations == REMOVE, np.int8(SPENT), operations))


def exists(deciding: EdgeBatch) -> Array:
    """Mark the latest rows that add an edge or a vertex, as opposed to removing one."""
    return np.asarray((np.asarray(deciding.attributes[OP.name]) > 0) & (np.asarray(deciding.attributes[NUM_ENDS]) > 0))


def unmatched_removals(deciding: EdgeBatch, options: GraphOptions) -> Iterator[Doubt]:
    if len(rows := np.flatnonzero(np.asarray(deciding.attributes[OP.name]) == REMOVE)):
        yield Doubt(
            "{number} of the removals, as in graph {example}, are of something that the graph never had: the feed may "
            "lack its start, or the add may be still to come. If a removal has only the table's key, or a row can "
            f"move to another graph, add {options.spelled('key_column')}",
            shown(deciding.graph_ids[np.searchsorted(deciding.offsets, rows[0], side="right") - 1]),
            len(rows),
        )
