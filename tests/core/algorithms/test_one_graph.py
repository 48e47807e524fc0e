"""The functions for one graph."""

import random
import sys
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
import workloads
from graphs import K5, assorted, near_planar, needs_nauty
from oracle import assert_embedding, assert_paths, assert_st_order, assert_witness, simple_graph, unordered

import graphcore

LABELS = [lambda vertex: vertex, str, lambda vertex: (vertex, "x") if vertex % 2 else frozenset([vertex])]


def labelled(seed):
    for index, rows in assorted(seed, 120).items():
        label = LABELS[index % 3]
        rows = [tuple(None if end is None else label(end) for end in row) for row in rows]
        yield rows, simple_graph(rows)


def edge_sets(blocks):
    return {frozenset(unordered(block)) for block in blocks}


def test_connectivity_agrees_with_networkx():
    for rows, graph in labelled(1):
        assert unordered(graphcore.connected_components(rows)) == unordered(nx.connected_components(graph))
        assert graphcore.cut_vertices(rows) == set(nx.articulation_points(graph))
        assert unordered(graphcore.bridges(rows)) == unordered(nx.bridges(graph))
        for method in ("hopcroft-tarjan", "gabow"):
            blocks = graphcore.blocks(rows, method=method)
            assert edge_sets(blocks) == edge_sets(nx.biconnected_component_edges(graph))
            assert sum(map(len, blocks)) == graph.size()
        tree = graphcore.block_cut_tree(graph)
        assert unordered(tree.blocks) == unordered(nx.biconnected_components(graph))
        assert tree.cut_vertices == set(nx.articulation_points(graph))
        assert set(tree.edges) == {(i, v) for i, block in enumerate(tree.blocks) for v in block & tree.cut_vertices}


def test_a_networkx_multigraph_has_parallel_edges():
    assert graphcore.bridges(nx.MultiGraph([(1, 2), (1, 2), (2, 3)])) == {(2, 3)}


def test_strong_components_agree_with_networkx():
    for seed in range(150):
        graph = nx.gnm_random_graph(seed % 25, seed // 3, seed, directed=True)
        components, arcs = graphcore.condensation(graph)
        assert unordered(components) == unordered(nx.strongly_connected_components(graph))
        assert arcs == set(nx.condensation(graph, components).edges)
        assert all(tail > head for tail, head in arcs)
    with pytest.raises(graphcore.InputError, match="directed"):
        graphcore.strong_components(nx.path_graph(3))


def test_the_slides_example_of_strong_components():
    arcs = [(1, 2), (2, 3), (2, 4), (4, 5), (5, 2), (5, 6), (6, 4)]
    assert graphcore.strong_components(arcs) == [{3}, {2, 4, 5, 6}, {1}]


def test_the_slides_example_of_blocks():
    first = {(1, 2), (2, 3), (1, 3), (3, 4), (2, 4), (4, 5), (3, 5)}
    second = {(5, 6), (6, 7), (5, 7)}
    assert graphcore.blocks(sorted(first | second), method="gabow") == [second, first]


@needs_nauty
@pytest.mark.parametrize(("size", "count"), [(3, 1), (4, 3), (5, 10), (6, 56), (7, 468)])
@pytest.mark.slow
def test_st_numbering_for_every_edge_of_every_small_biconnected_graph(size, count):
    numbers, pairs = workloads.census(size, "-C")
    assert numbers[-1] + 1 == count
    for number in range(count):
        graph = nx.Graph(pairs[numbers == number].tolist())
        for s, t in nx.DiGraph(graph).edges:
            order = graphcore.st_numbering(graph, s, t)
            assert (order[0], order[-1]) == (s, t)
            assert_st_order(graph, order)


@pytest.mark.parametrize("function", [graphcore.st_numbering, graphcore.PathPartition])
@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([("a", "c"), ("c", "b")], r"\('a', 'b'\) is not an edge"),
        ([("a", "a")], "not an edge"),
        ([("a", "b"), ("b", "c")], "not biconnected.*'b' is a cut vertex"),
        ([("a", "b"), ("c", None)], "not biconnected.*not connected"),
    ],
)
def test_a_wrong_graph_or_pair_is_explained(function, edges, message):
    with pytest.raises(graphcore.InputError, match=message):
        function(edges, "a", "b")


def test_one_edge_is_biconnected():
    assert graphcore.st_numbering([(1, 2)], 2, 1) == [2, 1]
    assert list(graphcore.PathPartition([(1, 2)], 2, 1)) == []


def test_the_caller_chooses_where_each_path_starts():
    rng = random.Random(2)
    for _ in range(200):
        block = nx.Graph(max(nx.biconnected_component_edges(nx.Graph(near_planar(rng))), key=len))
        paths = [list(rng.choice(list(block.edges)))]
        partition = graphcore.PathPartition(block, *paths[0])
        starts = list(paths[0])
        while starts and rng.random() < 0.98:
            start = rng.choice(starts)
            if path := partition.next_path(start):
                assert path[0] == start
                paths.append(path)
                starts += path[1:-1]
            else:
                assert unordered(block.edges(start)) <= unordered(step for path in paths for step in pairwise(path))
                starts.remove(start)
        assert_paths(block, [*paths, *partition])


def test_a_path_cannot_start_at_a_new_vertex():
    with pytest.raises(graphcore.InputError, match="3 is on no path yet"):
        graphcore.PathPartition(K5, 0, 1).next_path(3)


def test_long_graphs_need_no_recursion():
    ring = workloads.ring(150_000)
    assert graphcore.st_numbering(ring, 1, 0) == [*range(1, 150_000), 0]
    assert len(graphcore.blocks(ring, method="gabow")) == len(graphcore.strong_components(ring)) == 1


def test_every_graph_has_exactly_one_proof():
    for rows, graph in labelled(3):
        embedding, witness = graphcore.planar_embedding(rows), graphcore.kuratowski_witness(rows)
        assert (embedding is None) == (witness is not None)
        if witness:
            assert_witness(graph, witness.kind, witness.branch_vertices, witness.edges)
            continue
        assert_embedding(graph, embedding.rotation)
        embedding.to_networkx().check_structure()
        assert set(embedding.to_networkx()) == set(graph)
        pieces = nx.number_connected_components(graph)
        assert len(graph) - graph.size() + len(embedding.faces()) == 2 * pieces - nx.number_of_isolates(graph)


def test_embeddings_of_large_triangulations():
    for seed in range(5):
        edges = workloads.delaunay(1500, np.random.default_rng(seed))[seed * 300 :]
        assert_embedding(nx.Graph(edges.tolist()), graphcore.planar_embedding(edges).rotation)


def test_a_dense_block_has_a_witness():
    edges = list(combinations(range(60), 2))
    witness = graphcore.kuratowski_witness(edges)
    assert_witness(nx.Graph(edges), witness.kind, witness.branch_vertices, witness.edges)


def test_witnesses_need_no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "planarity", None)
    assert graphcore.kuratowski_witness(K5).kind == "K5"
