"""`verdicts`, `blocks`, `vertices` and `edges`: a row for each graph, block, vertex and distinct edge."""

from graphcore.kernels.recorders.structure import BlockRecorder, EdgeRecorder, VerdictRecorder, VertexRecorder
from graphcore.results.table import FLAG, LINE, NUMBER, VERTEX, Table, attribute, list_of
from graphcore.tables.attributes import WEIGHT

VERDICTS = Table(
    "verdicts",
    VerdictRecorder,
    {
        "is_planar": FLAG,
        "is_connected": FLAG,
        "is_biconnected": FLAG,
        "num_vertices": NUMBER,
        "num_edges": NUMBER,
        "num_self_loops": NUMBER,
        "num_duplicate_edges": NUMBER,
        "num_isolated_vertices": NUMBER,
        "num_components": NUMBER,
        "num_blocks": NUMBER,
        "num_nonplanar_blocks": NUMBER,
        "num_cut_vertices": NUMBER,
        "num_bridges": NUMBER,
        "num_strong_components": NUMBER.only_with("directed"),
    },
    on_request=False,
)
BLOCKS = Table(
    "blocks",
    BlockRecorder,
    {
        "block_id": NUMBER,
        "component_id": NUMBER,
        "num_vertices": NUMBER,
        "num_edges": NUMBER,
        "is_planar": FLAG,
        "st_order": list_of(VERTEX),
    },
    on_request=False,
)
VERTICES = Table(
    "vertices",
    VertexRecorder,
    {
        "vertex": VERTEX,
        "component_id": NUMBER,
        "is_cut_vertex": FLAG,
        "strong_component_id": NUMBER.only_with("directed"),
        "is_supplied": FLAG.only_with("supply_column"),
    },
)
EDGES = Table("edges", EdgeRecorder, {**LINE, "weight": attribute(WEIGHT), "block_id": NUMBER, "is_bridge": FLAG})
