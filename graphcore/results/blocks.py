"""`blocks`: a row for each block, with its verdict and its st-order."""

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.options import GraphOptions
from graphcore.results.table import FLAG, NUMBER, Analyzed, Table, Types, Values, lists


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    return {
        "block_id": NUMBER,
        "component_id": NUMBER,
        "num_vertices": NUMBER,
        "num_edges": NUMBER,
        "is_planar": FLAG,
        "st_order": pa.list_(ids.vertex),
    }


def _values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.blocks
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "block_id": rows.block_id.values(),
        "component_id": rows.component_id.values(),
        "num_vertices": rows.num_vertices.values(),
        "num_edges": rows.num_edges.values(),
        "is_planar": rows.is_planar.values() != 0,
        "st_order": lists(rows.end, analyzed.vertices(rows.st_order)),
    }


BLOCKS = Table("blocks", _types, _values)
