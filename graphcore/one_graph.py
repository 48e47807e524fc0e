"""One graph as a library user gives it, with their own labels, brought to the kernels."""

import dataclasses
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from graphcore.errors import InputError
from graphcore.kernels.arrays import Array
from graphcore.kernels.batch import BatchAnalysis
from graphcore.kernels.graph import Graph
from graphcore.options import MAX_GRAPH_EDGES

Vertex = Hashable
Edges = Iterable[Any]  # pairs, an (m, 2) array or a NetworkX graph
VERTEX_COLUMNS = ("vertex", "src", "dst")


@dataclasses.dataclass(frozen=True)
class OneGraph:
    """Rows of vertex codes. Code c stands for labels[c] or, without labels, for the integer c."""

    src: Array
    dst: Array
    labels: Sequence[Vertex] | None

    @classmethod
    def of(cls, edges: Edges) -> Self:
        """As in an edge table, a pair with one None declares the other end as a vertex."""
        if hasattr(edges, "__array__") and not hasattr(edges, "nodes"):
            array = np.asarray(edges)
            if array.size and (array.ndim != 2 or array.shape[1] != 2):
                raise InputError(f"an array of edges must have the shape (m, 2), not {array.shape}")
            if array.size and array.dtype.kind in "iu" and array.dtype != np.uint64:
                src, dst = np.ascontiguousarray(array.T, np.int64)
                return cls(src, dst, None)
            edges = array.tolist() if array.size else []
        codes: dict[Vertex, int] = {}
        ends = []
        for pair in _pairs(edges):
            try:
                u, v = [pair] if isinstance(pair, str | bytes) else pair  # "ab" is no pair
                named = [codes.setdefault(end, len(codes)) for end in (u, v) if end is not None and end == end]
            except (TypeError, ValueError):
                raise InputError(f"an edge must be a pair of hashable vertices, not {pair!r}") from None
            ends += named[:1] + named[-1:]
        return cls(np.array(ends[::2], np.int64), np.array(ends[1::2], np.int64), list(codes))

    def __post_init__(self) -> None:
        if len(self.src) > MAX_GRAPH_EDGES:
            raise InputError(f"a graph can have at most {MAX_GRAPH_EDGES:,} edges, not {len(self.src):,}")

    def named(self, codes: Array) -> list[Vertex]:
        """The user's labels for these codes."""
        numbers: list[Any] = codes.tolist()
        return numbers if self.labels is None else [self.labels[code] for code in numbers]

    def analyze(self, *tables: str, directed: bool = False, multigraph: bool = False) -> Any:
        """A `BatchAnalysis` of this graph alone, with the rows of the tables that are named."""
        found = BatchAnalysis(np.array([0, len(self.src)], np.int64), self.src, self.dst, tables, directed, multigraph)
        found.run()
        return found

    def columns(self, table: str, *names: str, **options: bool) -> Iterator[tuple[Any, ...]]:
        """Some columns of the table `vertices` or `edges`, row by row, with the user's labels."""
        rows = getattr(self.analyze(table, **options), table)
        values = {name: getattr(rows, name).values() for name in names}
        lists = [self.named(values[name]) if name in VERTEX_COLUMNS else values[name].tolist() for name in names]
        return zip(*lists, strict=True)


def graph_in_order(num_vertices: int, pairs: Sequence[Sequence[int]]) -> Graph:
    """A kernel's graph whose searches follow the order of these distinct edges."""
    graph = Graph(num_vertices, len(pairs))
    graph.clear(num_vertices)
    for tail, head in pairs:
        graph.add_edge(tail, head)
    graph.link()
    return graph


def _pairs(edges: Any) -> Iterable[Any]:
    if hasattr(edges, "nodes") and hasattr(edges, "edges"):
        return [*((vertex, None) for vertex in edges.nodes), *edges.edges()]
    if not isinstance(edges, Iterable) or isinstance(edges, str | bytes):
        raise InputError(f"edges must be pairs, an (m, 2) array or a NetworkX graph, not {type(edges).__name__}")
    return edges
