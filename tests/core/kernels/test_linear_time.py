"""Each kernel's steps grow no faster than the graph, on the shapes that would make it slow. See steps.h."""

import ctypes
import os
import sys
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
import workloads
from graphs import K33

import graphcore

SMALL, LARGE = 1000, 8000
# Sorting and union-find may take a little more. A quadratic loop takes eight times the share.
SLACK = 1.5


def on_one_hub(size):
    """Blocks that are not planar. Scanning the hub's edges for each would take quadratic time."""
    paths = [[u, *range(10 + 3 * index, 13 + 3 * index), v] for index, (u, v) in enumerate(K33)]
    block = np.array([edge for path in paths for edge in pairwise(path)])
    return np.concatenate([np.where(block == 0, 0, block + 40 * copy) for copy in range(size // 40)])


def with_far_edge(shape):
    return lambda size: np.concatenate([shape(size), [[1, 3 * size // 4]]])


SHAPES = workloads.SHAPES | {
    "ladder": workloads.ladder,
    "hub": on_one_hub,
    "fan": lambda size: workloads.SHAPES["wheel"](size)[1:],
    "ring with crossing chords": lambda size: np.concatenate([workloads.ring(size), workloads.chords(size, 20)]),
    "matching": lambda size: np.arange(size).reshape(-1, 2),
    "triangulation": lambda size: workloads.delaunay(size, np.random.default_rng(0)),
    "crossed prism": with_far_edge(workloads.prism),
    "crossed bipyramid": with_far_edge(workloads.SHAPES["bipyramid"]),
}


def counters():
    modules = {name: one for name, one in sys.modules.items() if name.startswith("graphcore.kernels.")}
    compiled = {name: one.__file__ for name, one in modules.items() if not one.__file__.endswith(".py")}
    return {name: ctypes.c_ulonglong.in_dll(ctypes.CDLL(path), "graphcore_steps") for name, path in compiled.items()}


def steps_for_each_edge(ends, is_renamed):
    names = np.random.default_rng(1).permutation(ends.max() + 1) if is_renamed else np.arange(ends.max() + 1)
    edges = pa.table({"src": names[ends[:, 0]], "dst": names[ends[:, 1]]})
    options = {"vertices": {"vertex": [names[0]], "fed": [True]}, "supply_column": "fed", "directed": True}
    options |= {"one_way": False, "multigraph": False}
    for counter in counters().values():
        counter.value = 0
    graphcore.analyze(edges, threads=1)
    graphcore.analyze(edges, tables="all,faces,dual,classes", threads=1, **options)
    graphcore.analyze(edges, tables="rings", max_rings=100, threads=1)
    graphcore.analyze(edges, tables="outages,dependencies", threads=1, **options | {"one_way": True})
    failed = edges.take(np.random.default_rng(2).permutation(len(edges)))
    scenarios = failed.append_column("scenario", [np.arange(len(edges)) // 2])
    graphcore.analyze(edges, tables="dependencies", scenarios=scenarios, threads=1, **options)
    return {name: counter.value / len(ends) for name, counter in counters().items()}


if os.environ.get("GRAPHCORE_CHECKED"):

    @pytest.mark.filterwarnings("ignore::UserWarning")
    @pytest.mark.parametrize("is_renamed", [False, True])
    @pytest.mark.parametrize("shape", SHAPES)
    def test_steps_grow_like_the_graph(shape, is_renamed):
        small, large = (steps_for_each_edge(SHAPES[shape](size), is_renamed) for size in (SMALL, LARGE))
        assert small["graphcore.kernels.blocks.search"] > 10
        assert {name: (small[name], steps) for name, steps in large.items() if steps > SLACK * small[name] + 50} == {}
