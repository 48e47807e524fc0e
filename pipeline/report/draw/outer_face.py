"""Choose, among a planar graph's many embeddings, one that is good to draw.

Edges are added for as long as the graph stays planar: first from a point outside to its vertices, which keeps those on
the outer face, and then between vertices that are close in its natural shape, which keeps those on a common face.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from scipy.spatial import KDTree

import graphcore
from graphcore.support.arrays import Array
from pipeline.report.draw.geometry import as_points

OUTER_FACES_TRIED, NEAREST = 3, 4


def _extended(edges: Array, candidates: Array) -> Array:
    for edge in candidates:
        if graphcore.is_planar(more := np.vstack([edges, edge])):
            edges = more
    return edges


def _embedding(edges: Array, within: Array) -> graphcore.Embedding:
    """Embed the larger graph `within`, and return that embedding with only `edges` kept."""
    embedding, own = graphcore.planar_embedding(within), set(map(frozenset, edges.tolist()))
    assert embedding is not None
    rings = embedding.rotation
    return graphcore.Embedding({u: [v for v in rings[u] if frozenset([u, v]) in own] for u in range(edges.max() + 1)})


def natural_embedding(place: Array, ends: Array, effort: float) -> graphcore.Embedding:
    """Return an embedding of a connected graph that resembles the drawing `place`, which may have crossings."""
    edges, outside = ends.T, len(place)
    far_first = np.argsort(-np.abs(place - place.mean())).tolist()

    def around(face: Sequence[Hashable]) -> Array:
        return _extended(edges, np.array([(outside, vertex) for vertex in dict.fromkeys([*face, *far_first])]))

    largest = sorted(_embedding(edges, edges).faces(), key=len)[-math.ceil(OUTER_FACES_TRIED * effort) :]
    opened = max(map(around, [[], *largest]), key=len)
    count = min(1 + math.ceil(NEAREST * effort), len(place))
    distance, near = KDTree(points := as_points(place)).query(points, count)
    pairs = np.column_stack([np.repeat(np.arange(len(place)), count), near.ravel()])[distance.argsort(None)]
    known = set(map(frozenset, edges.tolist()))
    new = [pair for pair in dict.fromkeys(map(frozenset, pairs.tolist())) if len(pair) == 2 and pair not in known]
    return _embedding(edges, _extended(opened, np.array(list(map(sorted, new)))))
