"""`witnesses`: a K5 or K3,3 in each block that is not planar."""

import numpy as np
import pyarrow as pa

from graphcore.edges.codes import taken
from graphcore.edges.id_types import IdTypes, shown
from graphcore.kernels.kuratowski import unproven
from graphcore.options import GraphOptions
from graphcore.results.table import NUMBER, Analyzed, Table, Types, Values, edge_list, lists

KINDS = {5: "K5", 6: "K3,3"}  # by the number of branch vertices


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    return {"block_id": NUMBER, "kind": pa.string(), "branch_vertices": pa.list_(ids.vertex), "edges": edge_list(ids)}


def _values(analyzed: Analyzed) -> Values:
    found, rows = analyzed.found, analyzed.found.witnesses
    assert rows is not None
    if found.unproven_graph >= 0:
        raise unproven(found.unproven_block, f"graph {shown(analyzed.batch.graph_ids[found.unproven_graph])}")
    return {
        "graph_id": analyzed.graph_ids(rows.graph),
        "block_id": rows.block_id.values(),
        "kind": taken(pa.array(KINDS.values()), np.diff(rows.branches_end.values(), prepend=0) - min(KINDS)),
        "branch_vertices": lists(rows.branches_end, analyzed.vertices(rows.branch_vertices)),
        "edges": lists(rows.edges_end, analyzed.edges(rows.src, rows.dst)),
    }


WITNESSES = Table("witnesses", _types, _values, on_request=True)
