"""Draw without crossings: start from Tutte's drawing, and relax it by moves that cannot make a crossing."""

import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, diags
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist

from graphcore import Embedding
from graphcore.support.arrays import Array
from pipeline.report.draw.geometry import TINY, Gaps, as_points, gaps_within, is_clear, lengths_of

REWEIGHINGS, STAGES, ROUNDS = 30, 3, 600  # at the full `effort` of 1
SLACK = 1.25
MOST_WORK = 5_000_000  # gaps and units of edge over all the rounds, so that a crowded drawing ends in time too
ELBOW_ROOM = 0.5  # between a vertex and an edge that is not its own
LEAST_GAP, LEAST_START_GAP = 1e-9, 1e-7
MOMENTUM = 0.8


def _triangles(size: int, faces: Sequence[Array]) -> tuple[Array, int]:
    """Cut the faces into triangles. Return their corners, and the number of vertices, new ones included.

    A face is lined with a ring of new vertices, since it may pass a vertex twice, and then filled from its middle.
    The last face is left open, and its ring has the last vertices.
    """
    triangles = []
    for number, face in enumerate(faces, start=1):
        if len(face) == 3 and number < len(faces):
            triangles.append(face[:, None])
            continue
        ring = size + np.arange(len(face))
        triangles += [np.array([face, np.roll(face, -1), ring]), np.array([ring, np.roll(face, -1), np.roll(ring, -1)])]
        size += len(face)
        if number < len(faces):
            triangles.append(np.array([ring, np.roll(ring, -1), np.full(len(face), size)]))
            size += 1
    return np.concatenate(triangles, axis=1), size


def plane_places(embedding: Embedding, ends: Array, effort: float) -> Array:
    """Return places without crossings: Tutte's with the largest face outside or, if those collapse, a grid's."""
    size = len(embedding.rotation)
    place = _tutte_places(size, sorted(map(np.array, embedding.faces()), key=len), effort)
    if is_clear(place, ends, LEAST_START_GAP):
        return place
    on_grid = nx.combinatorial_embedding_to_pos(embedding.to_networkx())
    return np.array([complex(*on_grid[vertex]) for vertex in range(size)])


def _tutte_places(size: int, faces: Sequence[Array], effort: float) -> Array:
    """Put the last face outside, and each other vertex at a weighted mean of its neighbours.

    Any positive weights give a drawing without crossings. Large triangles pull harder each time, until all have room.
    """
    corners, count = _triangles(size, faces)
    free = count - len(faces[-1])
    place = np.append(np.zeros(free), np.exp(2j * np.pi * np.arange(count - free) / (count - free)))
    rows, columns = np.tile(corners, 2).ravel(), np.hstack([corners[[1, 2, 0]], corners[[2, 0, 1]]]).ravel()
    pull = np.ones(corners.shape[1])
    for _ in range(math.ceil(REWEIGHINGS * effort**0.5)):
        weights = coo_array((np.tile(pull, 6), (rows, columns)), (count, count)).tocsr()[:free]
        system = diags(weights.sum(axis=1)) - weights[:, :free]
        place[:free] = spsolve(system.tocsc(), as_points(weights[:, free:] @ place[free:])) @ np.array([1, 1j])
        one, other = place[corners[1:]] - place[corners[0]]
        area = np.abs((one * other.conj()).imag) + TINY
        pull *= np.clip(area / area.mean(), 0.05, 20) ** 0.3
        pull /= pull.mean()
    return place[:size]


def relaxed(place: Array, ends: Array, lengths: Array, effort: float) -> Array:
    """Relax the drawing in stages. An edge around a large part may get longer at each, so as not to choke it."""
    place = place * lengths.sum() / lengths_of(place, ends).sum()
    for _ in range(STAGES):
        place = _settled(place, ends, lengths, effort / STAGES)
        drawn = lengths_of(place, ends)
        lengths = np.maximum(lengths, drawn / SLACK)
    return np.asarray(place / min(1, np.median(drawn)))


def _settled(place: Array, ends: Array, lengths: Array, effort: float) -> Array:
    """Move the vertices towards their distances in the graph, and away from edges."""
    size = len(place)
    wanted = shortest_path(coo_array((lengths, ends), (size, size)).tocsr(), directed=False) + np.eye(size)
    weight = (1 - np.eye(size)) / wanted**2
    weight /= weight.sum(axis=1, keepdims=True)
    reach, apart = weight * wanted, np.empty((size, size))
    move, progress = np.zeros(size, complex), 0.0
    while progress < 1:
        points = as_points(place)
        cdist(points, points, out=apart)
        push = np.divide(reach, np.maximum(apart, TINY, out=apart), out=apart)
        force = (push.sum(axis=1, keepdims=True) * points - push @ points + weight @ points - points) @ [1, 1j]
        gaps = gaps_within(ELBOW_ROOM, place, ends)
        move = MOMENTUM * (1 - progress**4) * move + (1 - 0.9 * progress) * _with_elbows(force, gaps, ends)
        move *= np.minimum(1, ELBOW_ROOM / 3 / np.maximum(np.abs(move), TINY))
        move *= _safe_share(move, gaps, ends)
        place = place + move
        progress += max(1 / ROUNDS, (len(gaps.vertex) + lengths_of(place, ends).sum()) / MOST_WORK) / effort
    return place


def _with_elbows(force: Array, gaps: Gaps, ends: Array) -> Array:
    """Add the forces that push apart a vertex and an edge that are too close. A vertex takes the mean of many."""
    length = np.maximum(np.abs(gaps.offset), TINY)
    stiffness = np.minimum(ELBOW_ROOM / length - 1, 30)
    push = gaps.offset / length * stiffness * (ELBOW_ROOM - length) / 2
    force, inertia = force.copy(), np.ones(len(force))
    fractions = [np.ones(len(length)), gaps.share - 1, -gaps.share]
    for movers, fraction in zip([gaps.vertex, *ends[:, gaps.edge]], fractions, strict=True):
        np.add.at(force, movers, push * fraction)
        np.add.at(inertia, movers, stiffness * np.abs(fraction))
    return np.asarray(force / inertia)


def _safe_share(move: Array, gaps: Gaps, ends: Array) -> Array:
    """Return the fraction of its move that each vertex may make without causing a crossing.

    A vertex and an edge each close at most a third of the gap between them, so a line still separates the two.
    Those that are further apart than ELBOW_ROOM are safe because no move is longer than a third of that.
    """
    length = np.maximum(np.abs(gaps.offset), TINY)
    away, fraction = gaps.offset / length, np.ones(len(move))
    for movers, way in [(gaps.vertex, away), *((end, -away) for end in ends[:, gaps.edge])]:
        approach = np.maximum(-(move[movers] * way.conj()).real, TINY)
        np.minimum.at(fraction, movers, np.maximum(length - LEAST_GAP, 0) / 3 / approach)
    return fraction
