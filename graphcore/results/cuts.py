"""`cut_vertices` and `bridges`: the single points of failure, with how much each cuts off."""

from graphcore.kernels.recorders.cuts import BridgeRecorder, CutVertexRecorder
from graphcore.results.table import LINE, NUMBER, VERTEX, Table, list_of

CUT_VERTICES = Table(
    "cut_vertices", CutVertexRecorder, {"vertex": VERTEX, "part_sizes": list_of(NUMBER), "num_cut_off": NUMBER}
)
BRIDGES = Table("bridges", BridgeRecorder, {**LINE, "block_id": NUMBER, "num_cut_off": NUMBER})
