"""How one graph hangs together. `edges` is an iterable of pairs, an (m, 2) array or a NetworkX graph."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from graphcore.errors import InputError
from graphcore.kernels.gabow import PathBasedSearch
from graphcore.kernels.graph import Graph
from graphcore.kernels.relabel import Relabeling
from graphcore.one_graph import Edges, OneGraph, Vertex

Edge = tuple[Vertex, Vertex]


def _classes(numbered: Iterable[tuple[Any, ...]]) -> list[set[Any]]:
    """From (member, number) pairs, the set of each number in turn."""
    classes: dict[int, set[Any]] = {}
    for member, number in numbered:
        classes.setdefault(number, set()).add(member)
    return [classes[number] for number in range(len(classes))]


def connected_components(edges: Edges) -> list[set[Vertex]]:
    """The vertices of each component.

    >>> connected_components([(1, 2), (3, 4), (2, 5)])
    [{1, 2, 5}, {3, 4}]
    """
    return _classes(OneGraph.of(edges).columns("vertices", "vertex", "component_id"))


def blocks(edges: Edges, *, method: Literal["hopcroft-tarjan", "gabow"] = "hopcroft-tarjan") -> list[set[Edge]]:
    """The edges of each block, each edge once. The two methods find the same blocks, in different orders.

    >>> [sorted(block) for block in blocks([(1, 2), (2, 3), (3, 1), (3, 4)])]
    [[(1, 2), (1, 3), (2, 3)], [(3, 4)]]
    """
    if method not in ("hopcroft-tarjan", "gabow"):
        raise InputError(f"method must be 'hopcroft-tarjan' or 'gabow', not {method!r}")
    graph = OneGraph.of(edges)
    rows = _gabow_blocks(graph) if method == "gabow" else graph.columns("edges", "src", "dst", "block_id")
    return _classes(((u, v), block) for u, v, block in rows)


def _gabow_blocks(graph: OneGraph) -> list[tuple[Vertex, Vertex, int]]:
    size = len(graph.src)
    rows, simple = Relabeling(graph.src, graph.dst, size), Graph(2 * size, size)
    rows.load(0, size)
    simple.load(rows)
    simple.link()
    search = PathBasedSearch(simple, simple.num_vertices)
    search.find_blocks()
    labels = graph.named(np.asarray(rows.ids)[: simple.num_vertices])
    ends = zip(simple.tail[: simple.num_edges], simple.head[: simple.num_edges], strict=True)
    return [(labels[u], labels[v], min(search.component_of(u), search.component_of(v))) for u, v in ends]


def cut_vertices(edges: Edges) -> set[Vertex]:
    """The vertices whose removal splits their component.

    >>> cut_vertices([(1, 2), (2, 3), (3, 1), (3, 4)])
    {3}
    """
    return {vertex for vertex, is_cut in OneGraph.of(edges).columns("vertices", "vertex", "is_cut_vertex") if is_cut}


def bridges(edges: Edges, *, multigraph: bool | None = None) -> set[Edge]:
    """The edges whose removal splits their component.

    With `multigraph`, a repeated pair is no bridge. That is the default only for a NetworkX multigraph.

    >>> bridges([(1, 2), (2, 1), (2, 3)], multigraph=True)
    {(2, 3)}
    """
    if multigraph is None:
        multigraph = bool(getattr(edges, "is_multigraph", bool)())
    rows = OneGraph.of(edges).columns("edges", "src", "dst", "is_bridge", multigraph=multigraph)
    return {(u, v) for u, v, is_bridge in rows if is_bridge}


class BlockCutTree(NamedTuple):
    """The vertices of each block, the cut vertices, and the tree's edges as (index of a block, cut vertex)."""

    blocks: list[set[Vertex]]
    cut_vertices: set[Vertex]
    edges: list[tuple[int, Vertex]]


def block_cut_tree(edges: Edges) -> BlockCutTree:
    """The tree that joins each block to its cut vertices; a forest, if the graph is not connected.

    >>> block_cut_tree([(1, 2), (2, 3), (3, 1), (3, 4)])
    BlockCutTree(blocks=[{1, 2, 3}, {3, 4}], cut_vertices={3}, edges=[(0, 3), (1, 3)])
    """
    graph = OneGraph.of(edges)
    found = graph.analyze("vertices")
    cuts = set(graph.named(found.vertices.vertex.values()[found.vertices.is_cut_vertex.values() != 0]))
    block_ids = np.repeat(found.blocks.block_id.values(), found.blocks.num_vertices.values()).tolist()
    members = list(zip(graph.named(found.blocks.st_order.values()), block_ids, strict=True))
    return BlockCutTree(_classes(members), cuts, [(block, vertex) for vertex, block in members if vertex in cuts])


class Condensation(NamedTuple):
    """The strong components, and the arcs between them as pairs of indices. Every arc leads to a lower index."""

    components: list[set[Vertex]]
    arcs: set[tuple[int, int]]


def strong_components(arcs: Edges) -> list[set[Vertex]]:
    """The vertices of each strong component, in reverse topological order. Each pair is an arc from its first end.

    >>> strong_components([(1, 2), (2, 1), (2, 3)])
    [{3}, {1, 2}]
    """
    return condensation(arcs).components


def condensation(arcs: Edges) -> Condensation:
    """The acyclic graph that is left when each strong component is contracted.

    >>> condensation([(1, 2), (2, 1), (2, 3)])
    Condensation(components=[{3}, {1, 2}], arcs={(1, 0)})
    """
    if callable(is_directed := getattr(arcs, "is_directed", None)) and not is_directed():
        raise InputError("strong components need a directed graph: use connected_components, or to_directed()")
    graph = OneGraph.of(arcs, directed=True)
    number = dict(graph.columns("vertices", "vertex", "strong_component_id", directed=True))
    ends = zip(graph.named(graph.src), graph.named(graph.dst), strict=True)
    return Condensation(_classes(number.items()), {(number[u], number[v]) for u, v in ends if number[u] != number[v]})
