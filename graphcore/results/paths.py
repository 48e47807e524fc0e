"""`paths`: each block's edges, shared out among simple paths."""

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.options import GraphOptions
from graphcore.results.table import NUMBER, Analyzed, Table, Types, Values, lists


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    return {"block_id": NUMBER, "path_id": NUMBER, "vertices": pa.list_(ids.vertex)}


def _values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.paths
    assert rows is not None
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "block_id": rows.block_id.values(),
        "path_id": rows.number.values(),
        "vertices": lists(rows.end, analyzed.vertices(rows.entries)),
    }


PATHS = Table("paths", _types, _values, on_request=True)
