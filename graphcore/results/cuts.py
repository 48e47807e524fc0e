"""`cut_vertices` and `bridges`: the single points of failure, with how much each cuts off."""

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.options import GraphOptions
from graphcore.results.table import NUMBER, Analyzed, Table, Types, Values, lists


def _vertex_types(ids: IdTypes, options: GraphOptions) -> Types:
    return {"vertex": ids.vertex, "part_sizes": pa.list_(NUMBER), "num_cut_off": NUMBER}


def _vertex_values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.cut_vertices
    assert rows is not None
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "vertex": analyzed.vertices(rows.vertex),
        "part_sizes": lists(rows.end, pa.array(rows.part_sizes.values())),
        "num_cut_off": rows.num_cut_off.values(),
    }


def _bridge_types(ids: IdTypes, options: GraphOptions) -> Types:
    return {"src": ids.vertex, "dst": ids.vertex, "block_id": NUMBER, "num_cut_off": NUMBER}


def _bridge_values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.bridges
    assert rows is not None
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "src": analyzed.vertices(rows.src),
        "dst": analyzed.vertices(rows.dst),
        "block_id": rows.block_id.values(),
        "num_cut_off": rows.num_cut_off.values(),
    }


CUT_VERTICES = Table("cut_vertices", _vertex_types, _vertex_values, on_request=True)
BRIDGES = Table("bridges", _bridge_types, _bridge_values, on_request=True)
