"""`embeddings`: each vertex's neighbours in rotation order, in each planar block."""

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.options import GraphOptions
from graphcore.results.table import NUMBER, Analyzed, Table, Types, Values, lists


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    return {"block_id": NUMBER, "vertex": ids.vertex, "neighbors": pa.list_(ids.vertex)}


def _values(analyzed: Analyzed) -> Values:
    rows = analyzed.found.embeddings
    assert rows is not None
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "block_id": rows.block_id.values(),
        "vertex": analyzed.vertices(rows.number),
        "neighbors": lists(rows.end, analyzed.vertices(rows.entries)),
    }


EMBEDDINGS = Table("embeddings", _types, _values, on_request=True)
