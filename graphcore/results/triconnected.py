"""`triconnected` and `edge_cuts`: each block's SPQR tree, and the pairs of edges that disconnect it."""

import pyarrow as pa

from graphcore.edges.codes import taken
from graphcore.edges.grouping import offsets_of
from graphcore.edges.id_types import IdTypes
from graphcore.options import GraphOptions
from graphcore.results.table import FLAG, NUMBER, Analyzed, Table, Types, Values, edge_list, lists

KINDS = ["cycle", "bond", "rigid"]  # as the kernel numbers them


def _node_types(ids: IdTypes, options: GraphOptions) -> Types:
    return {
        "block_id": NUMBER,
        "node_id": NUMBER,
        "parent_id": NUMBER,
        "kind": pa.string(),
        "vertices": pa.list_(ids.vertex),
        "pair": pa.list_(ids.vertex),
        "edges": edge_list(ids),
        "is_planar": FLAG,
    }


def _node_values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.triconnected
    assert rows is not None
    is_root = rows.parent_id.values() < 0
    starts = pa.array(2 * offsets_of(~is_root), pa.int32())
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "block_id": rows.block_id.values(),
        "node_id": rows.node_id.values(),
        "parent_id": pa.array(rows.parent_id.values(), mask=is_root),
        "kind": taken(pa.array(KINDS), rows.kind.values()),
        "vertices": lists(rows.vertices_end, analyzed.vertices(rows.vertices)),
        "pair": pa.ListArray.from_arrays(starts, analyzed.vertices(rows.pairs), mask=pa.array(is_root)),
        "edges": lists(rows.edges_end, analyzed.edges(rows.src, rows.dst)),
        "is_planar": rows.is_planar.values() != 0,
    }


def _cut_types(ids: IdTypes, options: GraphOptions) -> Types:
    return {"block_id": NUMBER, "cut_id": NUMBER, "edges": edge_list(ids)}


def _cut_values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.edge_cuts
    assert rows is not None
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "block_id": rows.block_id.values(),
        "cut_id": rows.cut_id.values(),
        "edges": lists(rows.edges_end, analyzed.edges(rows.src, rows.dst)),
    }


TRICONNECTED = Table("triconnected", _node_types, _node_values, on_request=True)
EDGE_CUTS = Table("edge_cuts", _cut_types, _cut_values, on_request=True)
