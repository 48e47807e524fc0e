"""`paths`, `embeddings` and `witnesses`: each block's edges as simple paths, and the proof of its verdict."""

from graphcore.batches.batch import EdgeBatch
from graphcore.kernels.planarity.kuratowski import unproven
from graphcore.kernels.recorders.proofs import EmbeddingRecorder, PathRecorder, WitnessRecorder
from graphcore.results.table import ENDS, NUMBER, VERTEX, Table, list_of, one_of
from graphcore.tables.id_types import shown

KINDS = {5: "K5", 6: "K3,3"}  # by the number of branch vertices


def _require_proven(recorder: WitnessRecorder, batch: EdgeBatch) -> None:
    if recorder.unproven_graph >= 0:
        raise unproven(recorder.unproven_block, f"graph {shown(batch.graph_ids[recorder.unproven_graph])}")


PATHS = Table("paths", PathRecorder, {"block_id": NUMBER, "path_id": NUMBER, "vertices": list_of(VERTEX)})
EMBEDDINGS = Table(
    "embeddings", EmbeddingRecorder, {"block_id": NUMBER, "vertex": VERTEX, "neighbors": list_of(VERTEX)}
)
WITNESSES = Table(
    "witnesses",
    WitnessRecorder,
    {
        "block_id": NUMBER,
        "kind": one_of(list(KINDS.values())),
        "branch_vertices": list_of(VERTEX),
        "edges": list_of(ENDS),
    },
    finish=_require_proven,
)
