"""Draw a connected planar graph without crossings.

A planar graph has many embeddings, and most are ugly when drawn. To choose one, helper edges are added for as long as
the graph stays planar. Edges from an extra vertex keep as many vertices as possible on the outer face. Edges between
vertices that are close in a first drawing keep those vertices on a common face. The embedding is then drawn by
Tutte's method.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from graphcore.algorithms.drawing.geometry import LEAST_GAP, as_points, edge_lengths
from graphcore.algorithms.planar import Embedding, is_planar, planar_embedding
from graphcore.support.arrays import Array

OUTER_FACES_TRIED, NEAREST_VERTICES, TUTTE_ROUNDS = 3, 4, 30  # These counts are for the full `effort` of 1.


def choose_embedding(ends: Array, place: Array | None = None, effort: float = 1) -> Embedding:
    """Choose a planar embedding that resembles the drawing `place`, in quadratic time. Without a drawing, take any."""
    edges, outside = ends.T, int(ends.max()) + 1
    graph = nx.Graph(edges.tolist())

    def embedding_within(more_edges: Array) -> Embedding:
        """Embed `more_edges`, which are the graph's edges and some temporary ones, and keep only the graph's edges."""
        embedding = planar_embedding(more_edges)
        assert embedding
        return Embedding({u: [v for v in embedding.rotation[u] if graph.has_edge(u, v)] for u in range(outside)})

    if place is None:
        return embedding_within(edges)
    far_first = np.argsort(-abs(place - place.mean())).tolist()
    largest_faces = sorted(embedding_within(edges).faces(), key=len)[-math.ceil(OUTER_FACES_TRIED * effort) :]
    attempts = [
        _add_while_planar(edges, [(outside, vertex) for vertex in face + far_first]) for face in [[], *largest_faces]
    ]
    points, count = as_points(place), min(1 + math.ceil(NEAREST_VERTICES * effort), outside)
    distance, near = KDTree(points).query(points, count)
    close_pairs = np.column_stack([np.repeat(range(outside), count), near.ravel()])[distance.argsort(None)]
    new_pairs = [(min(u, v), max(u, v)) for u, v in close_pairs if u != v and not graph.has_edge(u, v)]
    return embedding_within(_add_while_planar(max(attempts, key=len), new_pairs))


def _add_while_planar(edges: Array, candidates: Iterable[Any]) -> Array:
    """Add the candidate edges in order, skipping each one that would make the graph nonplanar."""
    for edge in dict.fromkeys(candidates):
        if is_planar(more := np.vstack([edges, edge])):
            edges = more
    return edges


def tutte_drawing(embedding: Embedding, ends: Array, effort: float) -> Array:
    """Draw an embedding by Tutte's method, or on a grid if that method shrinks deeply nested parts to a point.

    A longest face is tied to a circle. The faces are cut into triangles, and each vertex is put at a weighted mean of
    its neighbours. In each round, the edges of large triangles get more weight, so that those triangles shrink and
    leave room for the small ones. No edges cross if all the triangles keep their orientation.
    """
    size, faces = len(embedding.rotation), sorted(embedding.faces(), key=len)
    corners, count = _triangulate(size, faces)
    free = count - len(faces[-1])
    place = np.exp(2j * np.pi * np.arange(-free, count - free) / (count - free))
    sides = np.array([corners.ravel(), corners[[1, 2, 0]].ravel()])
    pull, best = np.ones(corners.shape[1]), None
    for _ in range(math.ceil(TUTTE_ROUNDS * effort**0.5)):
        place[:free] = mean_of_neighbours(coo_array((np.tile(pull, 3), sides), (count, count)), place[free:])
        one, other = place[corners[1:]] - place[corners[0]]
        area, unit = (one * other.conj()).imag, edge_lengths(place, ends).mean()
        if (area > LEAST_GAP * unit * (abs(one) + abs(other))).all():
            best = place[:size] / unit
        pull *= np.clip(area / area.mean(), 0.05, 20) ** 0.3
        pull /= pull.mean()
    return grid_drawing(embedding) if best is None else best


def grid_drawing(embedding: Embedding) -> Array:
    """Draw an embedding at integer positions, by Chrobak and Payne's method."""
    on_grid = nx.combinatorial_embedding_to_pos(embedding.to_networkx())
    return np.array([complex(*on_grid[vertex]) for vertex in embedding.rotation])


def mean_of_neighbours(weights: Any, fixed: Array) -> Array:
    """Place each movable vertex at the weighted mean of its neighbours, and return those vertices' positions.

    `weights` is the graph's sparse adjacency matrix. Its last vertices cannot move, and have the positions `fixed`.
    """
    free = weights.shape[0] - len(fixed)
    system = laplacian(weights + weights.T).tocsr()[:free]
    return np.asarray(spsolve(system[:, :free], as_points(-system[:, free:] @ fixed)) @ [1, 1j])


def _triangulate(size: int, faces: Sequence[Any]) -> tuple[Array, int]:
    """Cut the faces of an embedding with `size` vertices into triangles, by adding vertices.

    Return an array with the three corners of a triangle in each column, and the new number of vertices.

    A face may pass a vertex twice, so it is first lined with a ring of new vertices, which are then joined to a new
    vertex in the middle. The last face is the outer face and gets only its ring, whose vertices have the highest
    numbers.
    """
    triangles = []
    for face in faces:
        is_inner, count = face is not faces[-1], len(face)
        if is_inner and count == 3:
            triangles.append(face)
            continue
        for step in range(count):
            after = (step + 1) % count
            triangles += [(face[step], face[after], size + step), (size + step, face[after], size + after)]
            if is_inner:
                triangles.append((size + step, size + after, size + count))
        size += count + is_inner
    return np.transpose(triangles), size
