"""`triconnected` and `edge_cuts`: each block's SPQR tree, and the pairs of edges that disconnect it."""

from graphcore.kernels.recorders.triconnected import EdgeCutRecorder, NodeRecorder
from graphcore.results.table import ENDS, FLAG, LINE, NUMBER, VERTEX, Table, list_of, one_of

TRICONNECTED = Table(
    "triconnected",
    NodeRecorder,
    {
        "block_id": NUMBER,
        "node_id": NUMBER,
        "parent_id": NUMBER.only_where("has_parent"),
        "kind": one_of(["cycle", "bond", "rigid"]),
        "vertices": list_of(VERTEX),
        "pair": list_of(VERTEX).only_where("has_parent"),
        "edges": list_of(ENDS),
        "is_planar": FLAG,
    },
)
EDGE_CUTS = Table("edge_cuts", EdgeCutRecorder, {"block_id": NUMBER, "cut_id": NUMBER, "edges": list_of(LINE)})
