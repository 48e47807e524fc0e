"""Put a question to one graph, in a workspace that is kept for the next call."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, TypeVar

from graphcore.convert.graph_forms import ends_of
from graphcore.convert.recognize import is_networkx
from graphcore.errors import InputError
from graphcore.kernels.graph.adjacency import Graph
from graphcore.kernels.workspace import OneGraph
from graphcore.options import MAX_GRAPH_EDGES

Edges = Any  # a graph in any of the forms that docs/library.md lists
Answer = TypeVar("Answer")
LEAST_ROWS, MOST_ROWS_KEPT = 1 << 10, 1 << 17  # a larger workspace is not worth the memory that it would pin

# The idle workspaces. A call takes one out and puts it back, so each thread that is at work has its own.
_workspaces: list[OneGraph] = []


def ask(edges: Edges, question: Callable[[OneGraph], Answer], directed: bool = False) -> Answer:
    try:
        graph = _read(edges, directed)
    except TypeError as error:
        if "unhashable" not in str(error):
            raise
        raise InputError(f"an edge must be a pair of hashable vertices ({error})") from None
    answer = question(graph)
    _put_back(graph)
    return answer


def _read(edges: Edges, directed: bool) -> OneGraph:
    if type(edges) is list:
        graph = _take(len(edges))
        if graph.read_pairs(edges):
            return graph
        _put_back(graph)
    elif is_networkx(edges):
        vertices, adjacent = (list(map(itemgetter(part), edges.adjacency())) for part in (0, 1))
        repeats = edges.is_multigraph()
        graph = _take(len(vertices) + (1 + repeats) * sum(map(len, adjacent)))
        graph.read_adjacency(vertices, adjacent, not edges.is_directed(), repeats)
        return graph
    ends = ends_of(edges, directed)
    if isinstance(ends, list):
        graph = _take(len(ends) // 2)
        graph.read_ends(ends)
    else:
        graph = _take(len(ends))
        graph.read_array(ends)
    return graph


def _take(rows: int) -> OneGraph:
    if rows > MAX_GRAPH_EDGES:
        raise InputError(f"a graph can have at most {MAX_GRAPH_EDGES:,} edges, not {rows:,}")
    if rows > MOST_ROWS_KEPT:
        return OneGraph(rows)
    try:
        if (graph := _workspaces.pop()).capacity >= rows:
            return graph
    except IndexError:
        pass
    return OneGraph(max(LEAST_ROWS, 1 << (rows - 1).bit_length()))


def _put_back(graph: OneGraph) -> None:
    if graph.capacity <= MOST_ROWS_KEPT:
        graph.clear()
        _workspaces.append(graph)


def graph_in_order(num_vertices: int, pairs: Sequence[Sequence[int]]) -> Graph:
    """Return a kernel's graph whose searches follow the order of these distinct edges."""
    graph = Graph(num_vertices, len(pairs))
    graph.clear(num_vertices)
    for tail, head in pairs:
        graph.add_edge(tail, head)
    graph.link()
    return graph
