"""Straight-line drawings. A place is a complex number, and `ends` has the two vertices of each edge in two rows."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from graphcore.support.arrays import Array

TINY = 1e-12
EDGES_AT_A_TIME = 64


class Gaps(NamedTuple):
    """Pairs of a vertex and an edge that is not its own. `share` is how far along the edge the nearest point is."""

    vertex: Array
    edge: Array
    share: Array
    offset: Array  # from that point to the vertex

    @classmethod
    def of(cls, place: Array, ends: Array, vertex: Array, edge: Array) -> "Gaps":
        start = place[ends[0, edge]]
        offset, along = place[vertex] - start, place[ends[1, edge]] - start
        share = np.clip((offset / along).real, 0, 1)
        return cls(vertex, edge, share, offset - share * along)


def as_points(place: Array) -> Array:
    return np.column_stack([place.real, place.imag])


def lengths_of(place: Array, ends: Array) -> Array:
    return np.asarray(np.abs(place[ends[0]] - place[ends[1]]))


def gaps_within(distance: float, place: Array, ends: Array) -> Gaps:
    """Find the pairs of a vertex and an edge, not its own, that are closer than `distance`.

    Each edge is cut into pieces, and a vertex that is near the edge is near the middle of one.
    """
    pieces = np.ceil(lengths_of(place, ends) / distance).astype(int)
    edge = np.repeat(np.arange(len(pieces)), pieces)
    share = (np.arange(len(edge)) - np.repeat(np.cumsum(pieces) - pieces, pieces) + 0.5) / pieces[edge]
    middles = (1 - share) * place[ends[0, edge]] + share * place[ends[1, edge]]
    near = KDTree(as_points(place)).sparse_distance_matrix(
        KDTree(as_points(middles)), 1.5 * distance, output_type="ndarray"
    )
    vertex, edge = np.divmod(np.unique(near["i"] * len(pieces) + edge[near["j"]]), len(pieces))
    gaps = Gaps.of(place, ends, vertex, edge)
    counts = (np.abs(gaps.offset) < distance) & (ends[:, edge] != vertex).all(axis=0)
    return Gaps(*(column[counts] for column in gaps))


def is_clear(place: Array, ends: Array, gap: float) -> bool:
    """Check that no two edges cross, and that no vertex is nearer than `gap` to an edge that is not its own."""
    if lengths_of(place, ends).min() < gap or has_crossing(place, ends):
        return False
    edges = np.arange(ends.shape[1])
    return all(
        ((np.abs(Gaps.of(place, ends, np.array([vertex]), edges).offset) >= gap) | (ends == vertex).any(axis=0)).all()
        for vertex in range(len(place))
    )


def has_crossing(place: Array, ends: Array) -> bool:
    """Return whether two edges cross. From left to right, each is compared with those that start before it ends."""
    ends = ends[:, np.argsort(place.real[ends].min(axis=0))]
    left, right = np.sort(place.real[ends], axis=0)

    def straddles(edges: Array, others: Array) -> Array:
        along = (place[edges[1]] - place[edges[0]]).conj()
        sides = [((place[end] - place[edges[0]]) * along).imag for end in others]
        return np.asarray(sides[0] * sides[1] < 0)

    for first in range(0, len(left), EDGES_AT_A_TIME):
        some = slice(first, first + EDGES_AT_A_TIME)
        one, other = ends[:, some, None], ends[:, None, first : np.searchsorted(left, right[some].max(), "right")]
        are_apart = (one[0] != other).all(axis=0) & (one[1] != other).all(axis=0)
        if (are_apart & straddles(one, other) & straddles(other, one)).any():
            return True
    return False
