"""One graph as a library user gives it, with their own labels, brought to the kernels."""

import dataclasses
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import numpy as np

from graphcore.edges.pairs import ends_of, is_missing
from graphcore.errors import InputError
from graphcore.kernels.arrays import Array
from graphcore.kernels.batch import BatchAnalysis, EdgeRows, VertexRows
from graphcore.kernels.graph import Graph
from graphcore.options import MAX_GRAPH_EDGES

Vertex = Hashable
Edge = tuple[Vertex, Vertex]
Edges = Iterable[Any]  # pairs, an (m, 2) array or a NetworkX graph


@dataclasses.dataclass(frozen=True)
class OneGraph:
    """Rows of vertex codes. Code c stands for labels[c] or, without labels, for the integer c."""

    src: Array
    dst: Array
    labels: Sequence[Vertex] | None

    @classmethod
    def of(cls, edges: Edges, directed: bool = False) -> Self:
        """As in an edge table, a pair with one missing end declares the other as a vertex."""
        ends = ends_of(edges, directed)
        if not isinstance(ends, list):
            src, dst = np.ascontiguousarray(ends.T)
            return cls(src, dst, None)
        codes: dict[Vertex, int] = {}
        try:
            rows = np.array([codes.setdefault(end, len(codes)) for end in ends], np.int64).reshape(-1, 2)
        except TypeError as error:
            raise InputError(f"an edge must be a pair of hashable vertices ({error})") from None
        if any(map(is_missing, codes)):
            known = ~np.array([is_missing(label) for label in codes])[rows]
            rows = np.where(known, rows, rows[:, ::-1])[known.any(axis=1)]
        src, dst = np.ascontiguousarray(rows.T)
        return cls(src, dst, list(codes))

    def __post_init__(self) -> None:
        if len(self.src) > MAX_GRAPH_EDGES:
            raise InputError(f"a graph can have at most {MAX_GRAPH_EDGES:,} edges, not {len(self.src):,}")

    def named(self, codes: Array) -> list[Vertex]:
        """The user's labels for these codes."""
        return list(codes.tolist() if self.labels is None else map(self.labels.__getitem__, codes.tolist()))

    def pairs(self, src: Array, dst: Array) -> list[Edge]:
        return list(zip(self.named(src), self.named(dst), strict=True))

    def analyze(self, *tables: str, directed: bool = False, multigraph: bool = False) -> BatchAnalysis:
        """A `BatchAnalysis` of this graph alone, with the rows of the tables that are named."""
        found = BatchAnalysis(np.array([0, len(self.src)], np.int64), self.src, self.dst, tables, directed, multigraph)
        found.run()
        return found

    def vertex_rows(self, directed: bool = False) -> tuple[list[Vertex], VertexRows]:
        """The table `vertices`, and its vertices in the user's labels."""
        rows = self.analyze("vertices", directed=directed).vertices
        assert rows is not None
        return self.named(rows.vertex.values()), rows

    def edge_rows(self, multigraph: bool = False) -> tuple[list[Edge], EdgeRows]:
        """The table `edges`, and its edges in the user's labels."""
        rows = self.analyze("edges", multigraph=multigraph).edges
        assert rows is not None
        return self.pairs(rows.src.values(), rows.dst.values()), rows


def graph_in_order(num_vertices: int, pairs: Sequence[Sequence[int]]) -> Graph:
    """A kernel's graph whose searches follow the order of these distinct edges."""
    graph = Graph(num_vertices, len(pairs))
    graph.clear(num_vertices)
    for tail, head in pairs:
        graph.add_edge(tail, head)
    graph.link()
    return graph
