"""`planar_layout`."""

import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import workloads
from drawings import is_plane
from graphs import K5

from graphcore import planar_layout
from graphcore.algorithms.drawing import layout

CUBE = list(nx.cubical_graph().edges)


def nested_triangles(size):
    return np.vstack(
        [*(workloads.ring(3) + first for first in range(0, size, 3)), np.arange(size - 3)[:, None] + [0, 3]]
    )


SHAPES = workloads.SHAPES | {"nested triangles": nested_triangles}


def assert_plane(edges):
    places = planar_layout(edges)
    assert places.keys() == {vertex for edge in edges for vertex in edge} - {None}
    assert is_plane(edges, places)


@pytest.mark.parametrize(("last", "expected"), [((1, 1), True), ((1, -1), False), ((1, 0), False), ((2, 0), False)])
def test_the_check_finds_each_fault(last, expected):
    assert is_plane(["ab", "cd"], dict(zip("abcd", [(0, 0), (2, 0), (1, 2), last], strict=True))) == expected


def test_any_labels_with_loops_repeats_and_lone_vertices():
    labels = [0, "a", (1, 2), frozenset("b"), 2.5, b"c", object(), int]
    assert_plane([*((labels[u], labels[v]) for u, v in CUBE), ("a", 0), (0, 0), ("lone", None), ("loop", "loop")])
    assert (planar_layout([]), planar_layout(K5)) == ({}, None)


def test_the_form_and_the_order_of_the_edges_do_not_matter():
    graph = nx.Graph(CUBE[::-1])
    forms = [iter(CUBE), graph, np.array(CUBE)[:, ::-1], nx.to_scipy_sparse_array(graph, range(8))]
    assert [planar_layout(form) for form in forms] == [planar_layout(CUBE)] * 4


def test_the_steps_for_large_components(monkeypatch):
    monkeypatch.setattr(layout, "LARGE_COMPONENT", 10)
    parts = [make(90) + 1000 * number for number, make in enumerate(SHAPES.values())]
    assert_plane(np.vstack([*parts, nested_triangles(600) - 1000]).tolist())


@pytest.mark.slow
def test_all_connected_planar_graphs_of_up_to_7_vertices():
    graphs = [graph for graph in nx.graph_atlas_g()[2:] if nx.is_connected(graph) and nx.is_planar(graph)]
    assert len(graphs) == 774
    for graph in graphs:
        assert_plane(list(graph.edges))


@pytest.mark.slow
@pytest.mark.parametrize("size", [1500, 30_000])
@pytest.mark.parametrize("shape", SHAPES)
def test_large_shapes(shape, size):
    assert_plane(SHAPES[shape](size).tolist())


@pytest.mark.slow
def test_each_process_gives_the_same_positions_and_imports_only_what_it_needs():
    program = """
import sys, graphcore
assert not {"scipy", "networkx"} & sys.modules.keys()
print(graphcore.planar_layout({(str(u), str(u ^ bit)) for u in range(8) for bit in (1, 2, 4)}))
assert "matplotlib" not in sys.modules
"""
    one, other = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert one == other
