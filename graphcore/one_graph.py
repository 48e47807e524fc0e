"""One graph as a library user gives it, with their own labels, brought to the kernels."""

import dataclasses
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import numpy as np

from graphcore.errors import InputError
from graphcore.kernels.arrays import Array
from graphcore.kernels.batch import BatchAnalysis
from graphcore.options import MAX_GRAPH_EDGES

Vertex = Hashable
Edges = Iterable[Any]  # pairs, an (m, 2) array or a NetworkX graph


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

    def analyze(self) -> BatchAnalysis:
        found = BatchAnalysis(np.array([0, len(self.src)], np.int64), self.src, self.dst, False)
        found.run()
        return found


def _pairs(edges: Any) -> Iterable[Any]:
    if hasattr(edges, "nodes") and hasattr(edges, "edges"):
        return [*((vertex, None) for vertex in edges.nodes), *edges.edges()]
    if not isinstance(edges, Iterable) or isinstance(edges, str | bytes):
        raise InputError(f"edges must be pairs, an (m, 2) array or a NetworkX graph, not {type(edges).__name__}")
    return edges
