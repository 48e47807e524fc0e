"""`vertices`: a row for each vertex."""

from graphcore.edges.id_types import IdTypes
from graphcore.options import GraphOptions
from graphcore.results.table import FLAG, NUMBER, Analyzed, Table, Types, Values


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    return {
        "vertex": ids.vertex,
        "component_id": NUMBER,
        "is_cut_vertex": FLAG,
        **({"strong_component_id": NUMBER} if options.directed else {}),
    }


def _values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.vertices
    assert rows is not None
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "vertex": analyzed.vertices(rows.vertex),
        "component_id": rows.component_id.values(),
        "is_cut_vertex": rows.is_cut_vertex.values() != 0,
        "strong_component_id": rows.strong_component_id.values(),
    }


VERTICES = Table("vertices", _types, _values, on_request=True)
