"""`witnesses`: a K5 or K3,3 in each block that our test refused, from the `planarity` package."""

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphcore.edges.grouping import offsets_of
from graphcore.edges.id_types import IdTypes, shown
from graphcore.errors import GraphcoreError
from graphcore.extras import require_extra
from graphcore.kernels.arrays import Array
from graphcore.kernels.batch import BatchAnalysis
from graphcore.options import GraphOptions
from graphcore.results.table import NUMBER, Analyzed, Table, Types, Values, lists

KIND_BY_DEGREES = {(4,) * 5: "K5", (3,) * 6: "K3,3"}


class Subdivision(NamedTuple):
    block_row: int
    kind: str
    branch_vertices: Array
    edges: Array  # (k, 2)


def subdivisions(found: BatchAnalysis, name_graph: Callable[[int], str]) -> Iterator[Subdivision]:
    """For a `BatchAnalysis` that was asked for witnesses. Vertices are given by their codes."""
    planarity = require_extra("planarity")
    blocks = found.blocks
    assert found.refused is not None
    first_slot, st_order = offsets_of(blocks.num_vertices.values()), blocks.st_order.values()
    rows = np.flatnonzero(blocks.is_planar.values() == 0)
    first_edge, refused = offsets_of(blocks.num_edges.values()[rows]), found.refused.values().reshape(-1, 2)
    for index, row in enumerate(rows.tolist()):
        vertices = st_order[first_slot[row] : first_slot[row + 1]]
        # In the guise of a NetworkX graph, the vertices keep their order, on which the witness depends.
        block = SimpleNamespace(
            nodes=range(len(vertices)).__iter__, edges=refused[first_edge[index] : first_edge[index + 1]].tolist
        )
        edges = np.array(planarity.PGraph(block).kuratowski_edges(), np.int64).reshape(-1, 2)
        degree = np.bincount(edges.ravel(), minlength=len(vertices))
        kind = KIND_BY_DEGREES.get(tuple(degree[degree > 2].tolist()))
        if kind is None:
            raise GraphcoreError(
                f"our test finds block {blocks.block_id.values()[row]} of {name_graph(blocks.graph.values()[row])} "
                "not planar, but the planarity package finds no K5 or K3,3 in it: one is wrong, so please report this"
            )
        yield Subdivision(row, kind, vertices[degree > 2], vertices[edges])


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    edge = pa.struct({"src": ids.vertex, "dst": ids.vertex})
    return {"block_id": NUMBER, "kind": pa.string(), "branch_vertices": pa.list_(ids.vertex), "edges": pa.list_(edge)}


def _values(analyzed: Analyzed) -> Values:
    graph_ids, decode, blocks = analyzed.batch.graph_ids, analyzed.batch.vertices.decode, analyzed.found.blocks
    found = list(subdivisions(analyzed.found, lambda graph: f"graph {shown(graph_ids[graph])}"))
    block_rows = np.array([one.block_row for one in found], np.int64)
    branches = np.concatenate([np.empty(0, np.int64), *(one.branch_vertices for one in found)])
    src, dst = np.concatenate([np.empty((0, 2), np.int64), *(one.edges for one in found)]).T.copy()
    edges = pa.StructArray.from_arrays([decode(src), decode(dst)], ["src", "dst"])
    return {
        "graph_id": graph_ids.take(blocks.graph.values()[block_rows]),
        "block_id": blocks.block_id.values()[block_rows],
        "kind": pa.array([one.kind for one in found], pa.string()),
        "branch_vertices": lists(np.array([len(one.branch_vertices) for one in found]), decode(branches)),
        "edges": lists(np.array([len(one.edges) for one in found]), edges),
    }


WITNESSES = Table("witnesses", _types, _values, on_request=True)
