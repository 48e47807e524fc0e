"""The edges of one graph as people hold it: in another library's class, a sparse matrix, or a dict of neighbours."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from graphcore.convert.pairs import ends_of_pairs
from graphcore.convert.recognize import (
    column_names,
    has_two_way_lines,
    is_adjacency,
    is_igraph,
    is_multigraph,
    is_networkx,
    is_networkx_view,
    is_rustworkx,
    is_sparse,
)
from graphcore.errors import InputError
from graphcore.support.arrays import Array


def line_numbers(graph: Any, ends: list[Any]) -> list[int]:
    """Number the rows of `ends_of`, so that two between the same vertices are parallel just if their numbers differ.

    Opposite arcs are one line if they have the same key, as in NetworkX's `to_undirected`. Without keys they pair up.
    """
    if not has_two_way_lines(graph):
        return list(range(len(ends) // 2)) if is_multigraph(graph) else [0] * (len(ends) // 2)
    if is_networkx(graph):
        number: dict[Hashable, int] = {}
        keys = [number.setdefault(key, len(number)) for *_, key in graph.edges(keys=True)]
        return [0] * (len(ends) // 2 - len(keys)) + keys
    seen: dict[tuple[Any, Any], Iterator[int]] = defaultdict(itertools.count)
    return [next(seen[arc]) for arc in zip(ends[::2], ends[1::2], strict=True)]


def parallel_pairs(graph: Any) -> set[frozenset[Any]]:
    """Return the pairs of vertices that a graph of another library joins by more than one line."""
    ends = list(ends_of(graph, directed=True, declare=True))
    lines = set(zip(map(frozenset, zip(ends[::2], ends[1::2], strict=True)), line_numbers(graph, ends), strict=True))
    return {pair for pair, count in Counter(pair for pair, _ in lines).items() if count > 1}


def ends_of(graph: Any, directed: bool, declare: bool = False) -> Array | list[Any]:
    """Return the ends as an (m, 2) array of integers, or as a list of each edge's two in turn, with None for no end.

    In an array a vertex is declared by a loop. With `declare` there is no such loop, and so no such array.
    """
    if is_networkx(graph):
        return _listed(graph.nodes, graph.edges())
    if is_rustworkx(graph):
        return _numbered(graph.node_indices(), graph.edge_list(), declare)
    if is_igraph(graph):
        return _numbered(range(graph.vcount()), graph.get_edgelist(), declare)
    if is_sparse(graph):
        return _numbered(range(graph.shape[0]), _entries(graph, directed), declare)
    if is_adjacency(graph):
        return _ends_of_adjacency(graph, directed)
    return ends_of_pairs(graph, directed)


def attribute_of(graph: Any, name: str, of_vertices: bool) -> list[Any]:
    """Return an attribute's value for each row of `ends_of`: for the vertices, and then the edges. Or else nothing.

    The edges of a NetworkX multigraph also have their `key`.
    """
    if is_networkx(graph):
        vertices = [value for _, value in graph.nodes(data=name)]
        edges = [value for *_, value in graph.edges(data=name)]
        if name == "key" and graph.is_multigraph():
            edges = [data.get(name, key) for *_, key, data in graph.edges(keys=True, data=True)]
    elif is_igraph(graph):
        vertices, edges = (
            part[name] if name in part.attributes() else [None] * len(part) for part in (graph.vs, graph.es)
        )
    else:
        return []
    return vertices + [None] * len(edges) if of_vertices else [None] * len(vertices) + edges


def _listed(vertices: Iterable[object], edges: Iterable[Iterable[object]]) -> list[Any]:
    return [end for vertex in vertices for end in (vertex, None)] + [end for edge in edges for end in edge]


def _numbered(vertices: Collection[int], edges: Any, declare: bool) -> Array | list[Any]:
    ends = np.asarray(edges, np.int64).reshape(-1, 2)
    if declare:
        return _listed(vertices, ends.tolist())
    return np.concatenate([np.repeat(np.asarray(vertices, np.int64), 2).reshape(-1, 2), ends])


def _entries(matrix: Any, directed: bool) -> Array:
    """Return the (row, column) of each entry that is not zero. Without direction, (u, v) and (v, u) are one edge."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not {matrix.shape}: pass the graph's edges as pairs")
    pattern = matrix.tocsr() != 0
    rows, columns = (pattern if directed else pattern + pattern.T).nonzero()
    entries: Array = np.column_stack([rows, columns])
    return entries if directed else entries[rows <= columns]


def _ends_of_adjacency(adjacency: Mapping[Any, Any], directed: bool) -> list[Any]:
    if names := column_names(adjacency):
        return list(ends_of_pairs(zip(*(adjacency[name] for name in names), strict=True), directed))
    try:
        arcs = Counter((vertex, neighbor) for vertex, neighbors in adjacency.items() for neighbor in neighbors)
    except TypeError as error:
        raise InputError(f"a vertex's neighbours must be hashable vertices ({error})") from None
    if is_networkx_view(adjacency) and "Multi" in type(adjacency).__name__:  # under a neighbour are the edges' keys
        arcs = Counter({(tail, head): len(adjacency[tail][head]) for tail, head in arcs})
    if any(type(head) is tuple and head not in adjacency and head[:1] and head[0] in adjacency for _, head in arcs):
        raise InputError(
            "the neighbours seem to be (vertex, weight): pass {u: [v for v, _ in graph[u]] for u in graph}"
        )
    if not directed:  # an edge may be listed at one end or at both
        for tail, head in list(arcs):
            if tail != head and arcs[tail, head] >= arcs[head, tail]:
                del arcs[head, tail]
    return list(ends_of_pairs([*((vertex, None) for vertex in adjacency), *arcs.elements()], directed))
