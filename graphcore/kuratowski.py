"""A K5 or K3,3 in each block that our test refused, from the `planarity` package: a second, independent opinion."""

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from graphcore.errors import GraphcoreError
from graphcore.extras import require_extra
from graphcore.kernels.arrays import Array
from graphcore.runs import offsets_of

KIND_BY_DEGREES = {(4,) * 5: "K5", (3,) * 6: "K3,3"}


class Subdivision(NamedTuple):
    block_row: int
    kind: str
    branch_vertices: Array
    edges: Array  # (k, 2)


def subdivisions(found: Any, name_graph: Callable[[int], str]) -> Iterator[Subdivision]:
    """For a `BatchAnalysis` that was asked for witnesses. Vertices are given by their codes."""
    planarity = require_extra("planarity")
    blocks = found.blocks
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
