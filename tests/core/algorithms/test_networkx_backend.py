"""Beside NetworkX's own tests, which `make test-networkx` runs."""

import warnings

import networkx as nx
import pytest
from networkx.algorithms.planarity import get_counterexample

from graphcore.algorithms import networkx_backend

GRAPHS = [nx.gnm_random_graph(n, m, seed) for n, m in [(0, 0), (1, 0), (6, 7), (14, 24), (80, 95)] for seed in range(3)]


def sets(parts):
    return sorted(map(sorted, parts))


@pytest.mark.parametrize(
    ("function", "canonical", "kind"),
    [
        (nx.is_planar, bool, nx.MultiDiGraph),
        (nx.biconnected_components, sets, nx.Graph),
        (nx.biconnected_component_edges, lambda blocks: sorted(map(sets, blocks)), nx.Graph),
        (nx.is_biconnected, bool, nx.Graph),
        (nx.articulation_points, sorted, nx.MultiGraph),
        (nx.bridges, sets, nx.MultiGraph),
        (nx.has_bridges, bool, nx.Graph),
        (nx.minimum_cycle_basis, lambda rings: sorted(map(len, rings)), nx.Graph),
        (nx.strongly_connected_components, sets, nx.DiGraph),
        (nx.number_strongly_connected_components, int, nx.MultiDiGraph),
    ],
)
def test_the_answers_are_networkxs(function, canonical, kind):
    for graph in GRAPHS:
        copy = nx.empty_graph(graph, kind)
        copy.add_edges_from([*graph.edges, *(edge[::-1] for edge in list(graph.edges)[::2])])
        ours, theirs = function(copy, backend="graphcore"), function(copy, backend="networkx")
        assert (type(ours), canonical(ours)) == (type(theirs), canonical(theirs))


@pytest.mark.parametrize("graph", GRAPHS)
def test_each_verdict_has_its_proof(graph):
    is_planar, proof = nx.check_planarity(graph, counterexample=True, backend="graphcore")
    assert is_planar == nx.is_planar(graph) == nx.is_planar(proof)
    if is_planar:
        proof.check_structure()
        assert (set(proof), set(proof.edges)) == (set(graph), set(graph.to_directed().edges))
    else:
        assert all(graph.has_edge(*edge) for edge in proof.edges)


def test_the_errors_are_networkxs():
    with pytest.raises(nx.NetworkXException, match="planar"):
        get_counterexample(nx.path_graph(3), backend="graphcore")
    with pytest.raises(nx.NetworkXNotImplemented):
        nx.articulation_points(nx.DiGraph(), backend="graphcore")
    with pytest.raises(nx.NodeNotFound):
        nx.has_bridges(nx.path_graph(3), root=7, backend="graphcore")


def test_by_priority_it_takes_large_graphs_as_they_now_are(monkeypatch):
    asked = []
    ask = networkx_backend.ask
    monkeypatch.setattr(networkx_backend, "ask", lambda graph, *rest: asked.append(len(graph)) or ask(graph, *rest))
    graph = nx.path_graph(200)
    with nx.config.backend_priority(algos=["graphcore"]), warnings.catch_warnings(action="error"):
        assert list(nx.articulation_points(nx.path_graph(3))) == [1]
        assert not nx.is_biconnected(graph)
        assert len(list(nx.articulation_points(graph))) == 198
        graph.add_edge(0, 199)
        assert nx.is_biconnected(graph)
    assert asked == [200] * 3


def test_rings_include_loops_and_leave_weights_to_networkx():
    graph = nx.Graph([(1, 2), (2, 3), (3, 4), (4, 1), (1, 3, {"length": 9}), (5, 5)])
    assert sets(nx.minimum_cycle_basis(graph, backend="graphcore")) == [[1, 2, 3], [1, 3, 4], [5]]
    with nx.config.backend_priority(algos=["graphcore"]), warnings.catch_warnings(action="error"):
        for _ in range(2):
            assert [1, 2, 3, 4] in sets(nx.minimum_cycle_basis(graph, weight="length"))


def test_a_subclass_whose_neighbours_are_sets():
    class OfSets(nx.Graph):
        def adjacency(self):
            return ((vertex, set(neighbors)) for vertex, neighbors in super().adjacency())

    assert list(nx.biconnected_components(OfSets(nx.cycle_graph(4)), backend="graphcore")) == [{0, 1, 2, 3}]


def test_generators_that_are_not_started_leave_no_cache_behind(recwarn):
    graph = nx.path_graph(3)
    cuts, blocks = (call(graph, backend="graphcore") for call in (nx.articulation_points, nx.biconnected_components))
    assert (list(cuts), len(list(blocks)), len(recwarn)) == ([1], 2, 0)


def test_a_blocks_loops_are_listed_as_networkx_does():
    graph = nx.Graph([(1, 2), (2, 2)])
    assert list(nx.biconnected_component_edges(graph, backend="graphcore")) == list(
        nx.biconnected_component_edges(graph)
    )
