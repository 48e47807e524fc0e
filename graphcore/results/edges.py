"""`edges`: a row for each distinct edge, with its ends in order of id."""

from graphcore.edges.id_types import IdTypes
from graphcore.options import GraphOptions
from graphcore.results.table import FLAG, NUMBER, Analyzed, Table, Types, Values


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    return {"src": ids.vertex, "dst": ids.vertex, "block_id": NUMBER, "is_bridge": FLAG}


def _values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.edges
    assert rows is not None
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "src": analyzed.vertices(rows.src),
        "dst": analyzed.vertices(rows.dst),
        "block_id": rows.block_id.values(),
        "is_bridge": rows.is_bridge.values() != 0,
    }


EDGES = Table("edges", _types, _values, on_request=True)
