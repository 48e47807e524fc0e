"""Bring the distances in a drawing close to those in the graph, by stress majorization."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from graphcore.algorithms.drawing.geometry import TINY, as_points
from graphcore.support.arrays import Array

MOST_PAIRS, NEAREST_VERTICES, EDGE_STIFFNESS = 1_000_000, 6, 40
ROUNDS, MOMENTUM, NOISE = 300, 0.9, 0.2


class Stress:
    """Springs between the vertices of a connected graph, each as long as the shortest path for the edges' `lengths`.

    Each vertex is tied to all the pivots. Those are all the vertices, or a sample if that would make too many pairs.
    """

    def __init__(self, ends: Array, lengths: Array) -> None:
        size = ends.max() + 1
        self.ends, self.lengths = ends, lengths
        self.pivots = np.random.default_rng(0).permutation(size)[: MOST_PAIRS // size]
        graph = coo_array((lengths, ends), (size, size)).tocsr()
        self.wanted = shortest_path(graph, directed=False, indices=self.pivots).T.copy()
        # A far pivot also stands for the vertices that are not in the sample.
        self.weight = np.minimum(self.wanted, size / len(self.pivots)) / np.maximum(self.wanted, 1) ** 2
        self.reach, self.total = self.weight * self.wanted, self.weight.sum(axis=1)

    def step(self, place: Array) -> Array:
        """Return the move that takes each vertex to where its springs would have it, if the others stayed."""
        points, total = as_points(place), self.total
        push = cdist(points, points[self.pivots])
        np.divide(self.reach, np.maximum(push, TINY, out=push), out=push)
        push -= self.weight
        # Unlike a matrix product, einsum rounds alike for any number of threads.
        force = push.sum(axis=1) * place - np.einsum("vp,cp->vc", push, points[self.pivots].T.copy()) @ [1, 1j]
        if len(self.pivots) < len(place):  # The sample misses what is near: so edges pull, and close vertices repel.
            way, stiffness = place[self.ends] - place[self.ends[::-1]], EDGE_STIFFNESS / self.lengths**2
            np.add.at(force, self.ends, stiffness * (self.lengths / 2 * np.exp(1j * np.angle(way)) - way))
            way = place[:, None] - place[KDTree(points).query(points, NEAREST_VERTICES + 1)[1][:, 1:]]
            force += (np.maximum(1 - abs(way), 0) * np.exp(1j * np.angle(way))).sum(axis=1) / 2
            total = total + np.bincount(self.ends.ravel(), np.tile(stiffness, 2)) + 1
        return np.asarray(force / total)

    def drawing(self, effort: float) -> Array:
        """Return a drawing of low stress, which may have crossings. It starts from Brandes and Pich's pivot MDS."""
        squares = self.wanted[:, :50] ** 2
        squares -= squares.mean(axis=0)
        squares -= squares.mean(axis=1, keepdims=True)
        values, axes = np.linalg.eigh(np.einsum("vp,vq", squares, squares))
        place = np.einsum("vp,p", squares, axes[:, -2:] / (abs(values[-2:]) + TINY) ** 0.25 @ [1j, 1])
        place *= self.wanted.mean() / abs(place[:, None] - place[self.pivots]).mean()
        # Noise, which dies down, parts the vertices that have the same distances and shakes out folds.
        random, move = np.random.default_rng(0), np.zeros_like(place)
        for noise in np.linspace(NOISE, -NOISE, int(ROUNDS * max(effort, 0.1) ** 0.5)).clip(0):
            place += move + random.normal(0, noise, (len(place), 2)) @ [1, 1j]
            move = MOMENTUM * move + 0.8 * self.step(place)
        return np.asarray(place)
