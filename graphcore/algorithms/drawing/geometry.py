"""Measure straight-line drawings."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from graphcore.support.arrays import Array

TINY = 1e-12  # A lower bound for divisors.
CLEAR_GAP = 0.1  # A vertex that is closer than this to an edge seems to lie on the edge.
LEAST_GAP = 1e-7  # In a drawing with a smaller gap between a vertex and an edge, rounding could make a crossing.


class Gaps(NamedTuple):
    """Pairs of a vertex and a nearby edge that does not end at the vertex. Each array has an entry for each pair."""

    vertex: Array
    edge: Array
    share: Array  # Where the edge is nearest to the vertex: 0 at its first end, and 1 at its second.
    offset: Array  # The vector from that point of the edge to the vertex.


def as_points(place: Array) -> Array:
    """Convert complex positions to rows of x and y."""
    return np.column_stack([place.real, place.imag])


def edge_lengths(place: Array, ends: Array) -> Array:
    return np.asarray(abs(place[ends[0]] - place[ends[1]]))


def gaps_within(distance: float, place: Array, ends: Array) -> Gaps:
    """Find each pair of a vertex and an edge that are closer than `distance`, except where the edge ends at the vertex.

    The edges are cut into short pieces, so that a k-d tree can find the vertices near the middle of each piece.
    """
    start, along = place[ends[0]], place[ends[1]] - place[ends[0]]
    pieces = np.ceil(abs(along) / distance).astype(int)
    edge = np.repeat(np.arange(len(pieces)), pieces)
    pieces_left = np.cumsum(pieces)[edge] - np.arange(len(edge))
    middles = KDTree(as_points(start[edge] + along[edge] * (pieces_left - 0.5) / pieces[edge]))
    near = KDTree(as_points(place)).sparse_distance_matrix(middles, 1.5 * distance, output_type="ndarray")
    vertex, edge = np.divmod(np.unique(near["i"] * len(pieces) + edge[near["j"]]), len(pieces))
    offset = place[vertex] - start[edge]
    share = np.clip((offset / along[edge]).real, 0, 1)
    offset -= share * along[edge]
    is_near = (abs(offset) < distance) & (ends[:, edge] != vertex).all(axis=0)
    return Gaps(vertex[is_near], edge[is_near], share[is_near], offset[is_near])


def is_clear(place: Array, ends: Array, gap: float = CLEAR_GAP) -> bool:
    """Return whether a drawing has no crossings, and each vertex is at least `gap` away from all edges but its own."""
    if not edge_lengths(place, ends).min() >= gap:
        return False
    for edge in ends.T:
        along = place[edge[1]] - place[edge[0]]
        seen = (place - place[edge[0]]) / along  # In these coordinates, the edge runs from 0 to 1.
        seen[edge] = np.nan
        one, other = seen[ends[:, seen.imag[ends[0]] * seen.imag[ends[1]] < 0]]
        meets = (one.imag * other.real - other.imag * one.real) / (one.imag - other.imag)
        if (abs(meets - 0.5) < 0.5).any() or (abs(seen - seen.real.clip(0, 1)) < gap / abs(along)).any():
            return False
    return True
