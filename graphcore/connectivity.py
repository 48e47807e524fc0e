"""How one graph hangs together. `edges` is an iterable of pairs, an (m, 2) array or a NetworkX graph."""

from collections.abc import Iterable
from itertools import compress
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from graphcore.edges.one_graph import Edge, Edges, OneGraph, Vertex
from graphcore.errors import InputError
from graphcore.kernels.gabow import PathBasedSearch
from graphcore.kernels.graph import Graph
from graphcore.kernels.relabel import Relabeling

Member = TypeVar("Member")


def _classes(members: Iterable[Member], numbers: Iterable[int]) -> list[set[Member]]:
    """The members that have each number in turn."""
    classes: dict[int, set[Member]] = {}
    for member, number in zip(members, numbers, strict=True):
        classes.setdefault(number, set()).add(member)
    return [classes[number] for number in range(len(classes))]


def connected_components(edges: Edges) -> list[set[Vertex]]:
    """The vertices of each component.

    >>> connected_components([(1, 2), (3, 4), (2, 5)])
    [{1, 2, 5}, {3, 4}]
    """
    vertices, rows = OneGraph.of(edges).vertex_rows()
    return _classes(vertices, rows.component_id.values().tolist())


def blocks(edges: Edges, *, method: Literal["hopcroft-tarjan", "gabow"] = "hopcroft-tarjan") -> list[set[Edge]]:
    """The edges of each block, each edge once. The two methods find the same blocks, in different orders.

    >>> [sorted(block) for block in blocks([(1, 2), (2, 3), (3, 1), (3, 4)])]
    [[(1, 2), (1, 3), (2, 3)], [(3, 4)]]
    """
    if method not in ("hopcroft-tarjan", "gabow"):
        raise InputError(f"method must be 'hopcroft-tarjan' or 'gabow', not {method!r}")
    graph = OneGraph.of(edges)
    if method == "gabow":
        return _gabow_blocks(graph)
    pairs, rows = graph.edge_rows()
    return _classes(pairs, rows.block_id.values().tolist())


def _gabow_blocks(graph: OneGraph) -> list[set[Edge]]:
    size = len(graph.src)
    rows = Relabeling(graph.src, graph.dst, size)
    simple = Graph(2 * size, size, rows)
    rows.load_all()
    simple.load()
    simple.link()
    search = PathBasedSearch(simple, simple.num_vertices)
    search.find_blocks()
    labels = graph.named(np.asarray(rows.ids)[: simple.num_vertices])
    ends = list(zip(simple.tail[: simple.num_edges], simple.head[: simple.num_edges], strict=True))
    return _classes(((labels[u], labels[v]) for u, v in ends), (min(map(search.component_of, edge)) for edge in ends))


def cut_vertices(edges: Edges) -> set[Vertex]:
    """The vertices whose removal splits their component.

    >>> cut_vertices([(1, 2), (2, 3), (3, 1), (3, 4)])
    {3}
    """
    vertices, rows = OneGraph.of(edges).vertex_rows()
    return set(compress(vertices, rows.is_cut_vertex.values().tolist()))


def bridges(edges: Edges, *, multigraph: bool | None = None) -> set[Edge]:
    """The edges whose removal splits their component.

    With `multigraph`, a repeated pair is no bridge. That is the default only for a NetworkX multigraph.

    >>> bridges([(1, 2), (2, 1), (2, 3)], multigraph=True)
    {(2, 3)}
    """
    if multigraph is None:
        multigraph = hasattr(edges, "is_multigraph") and bool(edges.is_multigraph())
    pairs, rows = OneGraph.of(edges).edge_rows(multigraph)
    return set(compress(pairs, rows.is_bridge.values().tolist()))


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
    assert found.vertices is not None
    cuts = set(graph.named(found.vertices.vertex.values()[found.vertices.is_cut_vertex.values() != 0]))
    block_ids = np.repeat(found.blocks.block_id.values(), found.blocks.num_vertices.values()).tolist()
    members = graph.named(found.blocks.st_order.values())
    links = [(block, vertex) for block, vertex in zip(block_ids, members, strict=True) if vertex in cuts]
    return BlockCutTree(_classes(members, block_ids), cuts, links)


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
    if hasattr(arcs, "is_directed") and callable(arcs.is_directed) and not arcs.is_directed():
        raise InputError("strong components need a directed graph: use connected_components, or to_directed()")
    graph = OneGraph.of(arcs, directed=True)
    vertices, rows = graph.vertex_rows(directed=True)
    number = dict(zip(vertices, rows.strong_component_id.values().tolist(), strict=True))
    between = {(number[u], number[v]) for u, v in graph.pairs(graph.src, graph.dst) if number[u] != number[v]}
    return Condensation(_classes(number, number.values()), between)
