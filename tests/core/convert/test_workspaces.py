"""A workspace is used again, and never shows what it held."""

import random
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import graphcore
from graphcore.convert import workspaces

FUNCTIONS = [
    graphcore.is_planar,
    graphcore.planar_embedding,
    graphcore.kuratowski_witness,
    graphcore.blocks,
    graphcore.bridges,
    graphcore.block_cut_tree,
    graphcore.condensation,
]


def test_eight_threads_agree_with_fresh_workspaces():
    sizes = [(6, 9), (12, 22), (40, 55), (70, 90), (300, 330), (2000, 2400)]
    graphs = [list(nx.gnm_random_graph(n, m, seed, directed=True).edges) for n, m in sizes for seed in range(4)]
    calls = [(function, graph) for function in FUNCTIONS for graph in graphs]
    random.Random(0).shuffle(calls)
    expected = []
    for function, graph in calls:
        workspaces._workspaces.clear()
        expected.append(function(graph))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as threads:
            assert list(threads.map(lambda call: call[0](call[1]), calls * 5)) == expected * 5
    finally:
        sys.setswitchinterval(interval)


def test_a_huge_graph_leaves_no_workspace_behind():
    path = np.arange(workspaces.MOST_ROWS_KEPT + 1)
    workspaces._workspaces.clear()
    assert graphcore.is_planar(np.column_stack([path, path + 1]))
    assert workspaces._workspaces == []
    assert graphcore.is_planar([(1, 2)])
    assert len(workspaces._workspaces) == 1


def test_a_workspace_keeps_no_label_alive():
    label = frozenset([1])
    reference = weakref.ref(label)
    assert graphcore.is_planar([(label, 2)])
    del label
    assert reference() is None


def test_a_call_that_fails_does_not_spoil_the_next():
    with pytest.raises(graphcore.InputError, match="hashable"):
        graphcore.blocks([(1, 2), (2, ([], 3))])
    assert graphcore.blocks([(5, 6)]) == [{(5, 6)}]
