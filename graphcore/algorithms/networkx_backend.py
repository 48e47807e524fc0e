"""The NetworkX backend `graphcore`. NetworkX loads this module by its entry point, and calls it with its own graphs.

The functions have NetworkX's names, parameters, return types and errors.
"""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar, cast

import networkx as nx

from graphcore.algorithms.planar import Embedding
from graphcore.convert.workspaces import ask
from graphcore.kernels.workspace import Edge, OneGraph, Vertex
from graphcore.options import MAX_RINGS

Answer = TypeVar("Answer")
Function = TypeVar("Function", bound=Callable[..., object])
# With fewer vertices, NetworkX finishes one of its linear searches in the time that it takes to hand the call over.
FEWEST_VERTICES = 50
ALWAYS_FASTER = {"is_planar", "check_planarity", "get_counterexample", "bridges", "has_bridges", "minimum_cycle_basis"}


def convert_from_nx(graph: nx.Graph, *_: object, **__: object) -> nx.Graph:
    """Return the NetworkX graph unconverted, so that every call sees the graph's latest changes."""
    return graph


def convert_to_nx(result: Answer, **_: object) -> Answer:
    return result


def should_run(name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool | str:
    """Tell NetworkX whether this backend is faster for a call: return True, or the reason why it is not."""
    is_worth_it = name in ALWAYS_FASTER or len(args[0] if args else kwargs["G"]) >= FEWEST_VERTICES
    return is_worth_it or "the graph is too small to gain"


def _uncached(function: Function) -> Function:
    """Decorate a backend function so that it removes its graph from NetworkX's cache of converted graphs.

    NetworkX caches the result of `convert_from_nx` before each call, and would warn about a cached graph at the next
    call. The entry is removed as soon as the function is called, since a generator may be started later or never.
    """

    @functools.wraps(function)
    def call(G: nx.Graph, *args: object, **kwargs: object) -> object:
        (vars(G).get("__networkx_cache__") or {}).get("backends", {}).pop("graphcore", None)
        return function(G, *args, **kwargs)

    return cast(Function, call)


@_uncached
def is_planar(G: nx.Graph) -> bool:
    return ask(G, OneGraph.is_planar)


@_uncached
def check_planarity(G: nx.Graph, counterexample: bool = False) -> tuple[bool, nx.Graph | None]:
    if (rotation := ask(G, OneGraph.rotation)) is not None:
        return True, Embedding(rotation).to_networkx()
    return False, get_counterexample(G) if counterexample else None


@_uncached
def get_counterexample(G: nx.Graph) -> nx.Graph:
    if (found := ask(G, OneGraph.subdivision)) is None:
        raise nx.NetworkXException("G is planar - no counter example.")
    return nx.Graph(found[1])


@_uncached
def biconnected_components(G: nx.Graph) -> Iterator[set[Vertex]]:
    yield from map(set, ask(G, OneGraph.block_vertices))


@_uncached
def biconnected_component_edges(G: nx.Graph) -> Iterator[list[Edge]]:
    if nx.number_of_selfloops(G):  # Which block NetworkX lists a loop in depends on its own search order.
        yield from nx.biconnected_component_edges(G, backend="networkx")
    else:
        yield from ask(G, OneGraph.block_edges)


@_uncached
def is_biconnected(G: nx.Graph) -> bool:
    return list(map(len, ask(G, OneGraph.block_vertices))) == [len(G)]


@_uncached
def articulation_points(G: nx.Graph) -> Iterator[Vertex]:
    yield from ask(G, OneGraph.cut_vertices)


@_uncached
def bridges(G: nx.Graph, root: Vertex | None = None) -> Iterator[Edge]:
    if root is not None and root not in G:
        raise nx.NodeNotFound(f"Root node {root} is not in graph")
    found = ask(G, lambda graph: graph.bridges(multigraph=True))
    if root is not None:
        component = next(part for part in ask(G, OneGraph.components) if root in part)
        found = [edge for edge in found if edge[0] in component]
    yield from found


@_uncached
def has_bridges(G: nx.Graph, root: Vertex | None = None) -> bool:
    return next(bridges(G, root), None) is not None


@_uncached
def minimum_cycle_basis(G: nx.Graph, weight: object = None) -> list[list[Vertex]]:
    if weight is not None or (rings := ask(G, lambda graph: graph.rings(MAX_RINGS))) is None:
        raise NotImplementedError(f"graphcore takes no weights, and at most {MAX_RINGS:,} rings in a block")
    return rings + [[vertex] for vertex in nx.nodes_with_selfloops(G)]


@_uncached
def strongly_connected_components(G: nx.DiGraph) -> Iterator[set[Vertex]]:
    yield from ask(G, OneGraph.strong_components)


@_uncached
def number_strongly_connected_components(G: nx.DiGraph) -> int:
    return len(ask(G, OneGraph.strong_components))


@_uncached
def is_strongly_connected(G: nx.DiGraph) -> bool:
    if not len(G):
        raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
    return number_strongly_connected_components(G) == 1
