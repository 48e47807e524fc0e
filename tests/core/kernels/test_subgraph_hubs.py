"""The greedy planar subgraph where many edges share a hub: its rows, and how its steps grow."""

import os

import numpy as np
import pytest
from test_linear_time import counters
from workloads import HUBS as SHAPES

import graphcore

WEIGHTS = {
    "equal": lambda count, random: np.zeros(count),
    "random": lambda count, random: random.random(count),
    "hubs first": lambda count, random: np.arange(count),
    "hubs last": lambda count, random: -np.arange(count),
}
# Here more edges are blocked by what no patch holds as the graph grows, and each costs a bisection.
BLOCKED_FROM_AFAR = {("path with a few chords", "random"), ("ring with many chords", "equal")}


def renamed(edges, random):
    return np.sort(random.permutation(edges.max() + 1)[edges])


def by_the_plain_loop(edges, weights):
    kept, count = np.empty_like(edges), 0
    for edge in edges[np.lexsort([edges[:, 1], edges[:, 0], -weights])]:
        kept[count] = edge
        count += graphcore.is_planar(kept[: count + 1])
    return sorted(map(tuple, kept[:count].tolist()))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
@pytest.mark.parametrize("order", WEIGHTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_weights_give_the_greedy_subgraph(shape, order, seed):
    """The graphs are just large enough for patches and leaps."""
    random = np.random.default_rng(seed)
    edges = SHAPES[shape](300 + 40 * seed)
    edges = renamed(edges, random) if seed % 2 else edges
    weights = WEIGHTS[order](len(edges), random)
    assert graphcore.planar_subgraph(edges, weights=weights) == by_the_plain_loop(edges, weights)


@pytest.mark.parametrize("shape", SHAPES)
def test_without_weights_it_is_maximal(shape):
    edges = renamed(SHAPES[shape](300), np.random.default_rng(0))
    kept = set(graphcore.planar_subgraph(edges))
    is_kept = np.array([edge in kept for edge in map(tuple, edges.tolist())])
    assert by_the_plain_loop(edges, is_kept.astype(int)) == sorted(kept)


def steps(edges, order, is_renamed):
    random = np.random.default_rng(0)
    edges = renamed(edges, random) if is_renamed else edges
    weights = WEIGHTS[order](len(edges), random) if order else None
    for counter in counters().values():
        counter.value = 0
    graphcore.planar_subgraph(edges, weights=weights)
    return sum(counter.value for counter in counters().values())


if os.environ.get("GRAPHCORE_CHECKED"):

    @pytest.mark.parametrize("is_renamed", [False, True])
    @pytest.mark.parametrize("order", [None, "equal", "random"])
    @pytest.mark.parametrize("shape", SHAPES)
    def test_steps_at_ten_times_the_size(shape, order, is_renamed):
        """A survey for each edge would take a hundred times the steps."""
        small, large = (steps(SHAPES[shape](size), order, is_renamed) for size in (500, 5000))
        assert large <= (30 if (shape, order) in BLOCKED_FROM_AFAR else 20) * small
