"""Improve a drawing by small moves of its vertices, none of which can make two edges cross."""

import numpy as np
from scipy.spatial import KDTree

from graphcore.algorithms.drawing.geometry import LEAST_GAP, TINY, as_points, edge_lengths, gaps_within
from graphcore.algorithms.drawing.stress import Stress
from graphcore.support.arrays import Array

STAGES, ROUNDS = 3, 600  # The rounds are those of all the stages together, at the full `effort` of 1.
MOST_WORK = 5_000_000  # A limit on the gaps and edge lengths of all rounds, so that a crowded drawing ends too.
SLACK = 1.25  # An edge that ends a stage longer than this, relative to its wanted length, is allowed to stay longer.
WANTED_GAP = 0.5  # The distance between a vertex and an edge that does not end at it.
MOMENTUM = 0.8


def relax(place: Array, ends: Array, lengths: Array, effort: float) -> Array:
    """Improve a drawing without adding a crossing. Return positions at which the edges have about their `lengths`.

    An edge that runs around a large part of the graph would squeeze that part, so each stage lets such edges grow.
    """
    place = place * lengths.sum() / edge_lengths(place, ends).sum()
    tree = KDTree(as_points(place))
    if tree.count_neighbors(tree, WANTED_GAP) + lengths.sum() > MOST_WORK / 4:
        return np.asarray(place)  # It is so crowded that one round would take gigabytes.
    for _ in range(STAGES):
        place = _run_stage(place, ends, lengths, effort / STAGES)
        drawn = edge_lengths(place, ends)
        lengths = np.maximum(lengths, drawn / SLACK)
    return np.asarray(place / min(1, np.median(drawn)))


def _run_stage(place: Array, ends: Array, lengths: Array, effort: float) -> Array:
    """Move the vertices in many small steps, none of which can add a crossing, and return their new positions.

    The steps lower the stress for the edge `lengths`, and push vertices away from nearby edges.
    """
    size, stress = len(place), Stress(ends, lengths)
    move, progress = np.zeros(size, complex), 0.0
    while progress < 1:
        force = stress.step(place)

        # A vertex and an edge that are too close repel each other. `movers` has the vertex and the edge's two ends.
        gaps = gaps_within(WANTED_GAP, place, ends)
        gap = np.maximum(abs(gaps.offset), TINY)
        away, stiffness = gaps.offset / gap, np.minimum(WANTED_GAP / gap - 1, 30)
        movers = np.vstack([gaps.vertex, ends[:, gaps.edge]])
        shares = np.vstack([np.ones(len(gap)), gaps.share - 1, -gaps.share])
        inertia = np.ones(size)
        np.add.at(force, movers, shares * away * stiffness * (WANTED_GAP - gap) / 2)
        np.add.at(inertia, movers, abs(shares) * stiffness)
        move = MOMENTUM * (1 - progress**4) * move + (1 - 0.9 * progress) * force / inertia

        # No crossing can arise if a vertex and an edge each close at most a third of the gap between them.
        move *= np.minimum(1, WANTED_GAP / 3 / np.maximum(abs(move), TINY))
        approach = np.maximum((move[movers] * away.conj()).real * [[-1], [1], [1]], TINY)
        allowed = np.ones(size)
        np.minimum.at(allowed, movers, np.maximum(gap - 10 * LEAST_GAP, 0) / 3 / approach)
        move *= allowed
        place = place + move
        progress += max(1 / ROUNDS, (len(gap) + edge_lengths(place, ends).sum()) / MOST_WORK) / effort
    return place
