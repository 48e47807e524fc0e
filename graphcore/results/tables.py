"""Declare each output table other than `rejects` by its recorder and its columns. See `docs/tables.md`."""

import functools

from graphcore.batches.batch import EdgeBatch
from graphcore.edges.attributes import EDGE_ID, WEIGHT
from graphcore.edges.id_types import shown
from graphcore.kernels.planarity.kuratowski import unproven
from graphcore.kernels.recorders.cuts import BridgeRecorder, CutVertexRecorder
from graphcore.kernels.recorders.cycles import ClassRecorder, DualRecorder, FaceRecorder, RingRecorder
from graphcore.kernels.recorders.dependencies import DependencyRecorder, OneWayOutageRecorder
from graphcore.kernels.recorders.outages import DoubleOutageRecorder, OutageRecorder
from graphcore.kernels.recorders.proofs import EmbeddingRecorder, PathRecorder, WitnessRecorder
from graphcore.kernels.recorders.structure import BlockRecorder, EdgeRecorder, VerdictRecorder, VertexRecorder
from graphcore.kernels.recorders.subgraph import SubgraphRecorder
from graphcore.kernels.recorders.triconnected import EdgeCutRecorder, NodeRecorder
from graphcore.results.column_types import (
    ENDS,
    FLAG,
    LINE,
    NUMBER,
    REAL,
    VERTEX,
    ColumnType,
    Table,
    attribute,
    list_of,
    one_of,
)

WITNESS_KINDS = {5: "K5", 6: "K3,3"}  # By the number of branch vertices.
LOAD = REAL.only_with("load_column")
SCENARIO = ColumnType(lambda ids, _: ids.scenario, NUMBER.values)
WEIGHTED_LINE = {**LINE, "weight": attribute(WEIGHT)}


def _require_proven(recorder: WitnessRecorder, batch: EdgeBatch) -> None:
    """Raise an error if the kernel found a block not planar, but could not find the subdivision of K5 or K3,3 that
    proves it. That would be a bug.
    """
    if recorder.unproven_graph >= 0:
        raise unproven(recorder.unproven_block, f"graph {shown(batch.graph_ids[recorder.unproven_graph])}")


def _raise_if_stopped(recorder: SubgraphRecorder, batch: EdgeBatch) -> None:
    """Raise the exception, such as Ctrl-C's, that made the search for planar subgraphs stop early."""
    if recorder.subgraphs.greedy.interruption:
        raise recorder.subgraphs.greedy.interruption


def _subgraph_table(name: str, takes_kept: bool) -> Table:
    """Declare an output table of the edges that a maximal planar subgraph keeps, if `takes_kept` is true, or else of
    the edges that it leaves out.
    """
    recorder = functools.partial(SubgraphRecorder, takes_kept=takes_kept)
    return Table(name, recorder, WEIGHTED_LINE, is_in_all=False, is_linear=False, finish=_raise_if_stopped)


# A new table goes at the end, since a stream that was started with `--tables all` relies on this order.
DECLARED_TABLES = [
    Table(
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
    ),
    Table(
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
    ),
    Table(
        "vertices",
        VertexRecorder,
        {
            "vertex": VERTEX,
            "component_id": NUMBER,
            "is_cut_vertex": FLAG,
            "strong_component_id": NUMBER.only_with("directed"),
            "is_supplied": FLAG.only_with("supply_column"),
        },
    ),
    Table("edges", EdgeRecorder, {**WEIGHTED_LINE, "block_id": NUMBER, "is_bridge": FLAG}),
    Table("paths", PathRecorder, {"block_id": NUMBER, "path_id": NUMBER, "vertices": list_of(VERTEX)}),
    Table("embeddings", EmbeddingRecorder, {"block_id": NUMBER, "vertex": VERTEX, "neighbors": list_of(VERTEX)}),
    Table(
        "witnesses",
        WitnessRecorder,
        {
            "block_id": NUMBER,
            "kind": one_of(list(WITNESS_KINDS.values())),
            "branch_vertices": list_of(VERTEX),
            "edges": list_of(ENDS),
        },
        finish=_require_proven,
    ),
    Table("cut_vertices", CutVertexRecorder, {"vertex": VERTEX, "part_sizes": list_of(NUMBER), "num_cut_off": NUMBER}),
    Table("bridges", BridgeRecorder, {**LINE, "block_id": NUMBER, "num_cut_off": NUMBER}),
    Table("edge_cuts", EdgeCutRecorder, {"block_id": NUMBER, "cut_id": NUMBER, "edges": list_of(LINE)}),
    Table(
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
    ),
    Table(
        "outages",
        lambda analysis: (OneWayOutageRecorder if analysis.has_one_way else OutageRecorder)(analysis),
        {
            "vertex": VERTEX.only_where("is_vertex"),
            **{name: kind.only_where("is_edge") for name, kind in LINE.items()},
            "num_unsupplied": NUMBER,
            "load_unsupplied": LOAD,
        },
        needs="supply_column",
    ),
    Table(
        "double_outages",
        DoubleOutageRecorder,
        {"cut_id": NUMBER, **LINE, "num_before": NUMBER, "load_before": LOAD},
        needs="supply_column",
    ),
    _subgraph_table("planar_edges", takes_kept=True),
    _subgraph_table("removed_edges", takes_kept=False),
    Table(
        "dependencies",
        DependencyRecorder,
        {
            "vertex": VERTEX,
            "load": LOAD,
            "upstream": VERTEX.only_where("has_upstream"),
            **{name: kind.only_where("has_edge") for name, kind in LINE.items()},
            "position": NUMBER,
            "num_dependents": NUMBER,
        },
        needs="supply_column",
        is_in_all=False,
    ),
    # `scenarios.py` makes the rows of the next two tables, and `supply.py` those of the third.
    Table(
        "scenarios",
        None,
        {"scenario": SCENARIO, "num_unsupplied": NUMBER, "load_unsupplied": LOAD, "load_failed": LOAD},
        needs="scenarios",
        is_in_all=False,
    ),
    Table(
        "unsupplied", None, {"scenario": SCENARIO, "vertex": VERTEX, "load": LOAD}, needs="scenarios", is_in_all=False
    ),
    Table(
        "supply",
        None,
        {"num_unsupplied": NUMBER, "load_unsupplied": LOAD, "load_total": LOAD},
        on_request=False,
        needs="supply_column",
    ),
    Table(
        "faces",
        FaceRecorder,
        {
            "component_id": NUMBER,
            "face_id": NUMBER,
            "is_outer": FLAG,
            "vertices": list_of(VERTEX),
            "edge_ids": list_of(attribute(EDGE_ID)).only_with(EDGE_ID.option),
        },
        is_in_all=False,
    ),
    Table("dual", DualRecorder, {**LINE, "left_face": NUMBER, "right_face": NUMBER}, is_in_all=False),
    Table("rings", RingRecorder, {"block_id": NUMBER, "ring_id": NUMBER, "vertices": list_of(VERTEX)}, is_in_all=False),
    Table(
        "classes",
        ClassRecorder,
        {"is_outerplanar": FLAG, "is_series_parallel": FLAG, "is_triconnected": FLAG},
        is_in_all=False,
    ),
]
