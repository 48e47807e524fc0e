"""One call on one graph, as in a user's loop, beside the library that the user would otherwise call."""

import statistics
import timeit
from collections.abc import Callable
from typing import Any

import networkx as nx
import rustworkx
from measuring import print_table

import graphcore

Call = Callable[[], object]
GRAPHS = [nx.petersen_graph(), *(nx.convert_node_labels_to_integers(nx.grid_2d_graph(n, n)) for n in (10, 150))]


def planar_by_rustworkx(pairs: list[tuple[int, int]]) -> bool:
    graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
    graph.extend_from_edge_list(pairs)
    return rustworkx.is_planar(graph)


def calls(graph: nx.Graph) -> dict[str, tuple[Call, Call]]:
    """Ours and the peer's, which must give the same answer, or one of the same size."""
    pairs, arcs = list(graph.edges), nx.DiGraph((u, v) if (u + v) % 3 else (v, u) for u, v in graph.edges)
    found: dict[str, tuple[Call, Call]] = {
        "`is_planar`, against rustworkx": (lambda: graphcore.is_planar(pairs), lambda: planar_by_rustworkx(pairs)),
        "`cut_vertices`": (lambda: graphcore.cut_vertices(graph), lambda: set(nx.articulation_points(graph))),
        "`blocks`": (lambda: len(graphcore.blocks(graph)), lambda: len(list(nx.biconnected_component_edges(graph)))),
        "`bridges`": (lambda: graphcore.bridges(graph), lambda: set(nx.bridges(graph))),
        "`strong_components`, every edge both ways": strong_components(graph.to_directed()),
        "`strong_components`, every edge one way": strong_components(arcs),
    }
    return found | {
        "backend: `check_planarity`": both_backends(lambda **backend: nx.check_planarity(graph, **backend)[0]),
        "backend: `articulation_points`": both_backends(
            lambda **backend: set(nx.articulation_points(graph, **backend))
        ),
    }


def strong_components(arcs: nx.DiGraph) -> tuple[Call, Call]:
    return lambda: len(graphcore.strong_components(arcs)), lambda: len(list(nx.strongly_connected_components(arcs)))


def both_backends(function: Callable[..., Any]) -> tuple[Call, Call]:
    return lambda: function(backend="graphcore"), function


def speed_up(ours: Call, theirs: Call, repeats: int) -> float:
    assert ours() == theirs()
    return statistics.median(
        timeit.timeit(theirs, number=repeats) / timeit.timeit(ours, number=repeats) for _ in range(7)
    )


def main() -> None:
    sizes = [graph.number_of_edges() for graph in GRAPHS]
    columns = [
        {name: speed_up(*pair, 1 + 5000 // size) for name, pair in calls(graph).items()}
        for graph, size in zip(GRAPHS, sizes, strict=True)
    ]
    rows = [[name, *(f"{column[name]:.1f}" for column in columns)] for name in columns[0]]
    print_table("Our speed over NetworkX's", ["", *(f"{size:,} edges" for size in sizes)], rows)
