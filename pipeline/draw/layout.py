"""Places for vertices. An edge is about one unit long."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import pairwise

import networkx as nx
import numpy as np
from networkx.algorithms.planar_drawing import triangulate_embedding

from graphcore import Embedding
from graphcore.kernels.arrays import Array

Rotation = Mapping[Hashable, list[Hashable]]
Places = dict[Hashable, Array]
ROUNDS = 500
ELBOW_ROOM = 0.6  # between a vertex and an edge that is not its own
LEAST_GAP, TINY = 1e-6, 1e-12
AS_COMPLEX = np.array([1, 1j])


def joined_at_cut_vertices(blocks: Iterable[Rotation]) -> Rotation:
    """Any face of a block can take the blocks that hang from it. The largest has the most room."""
    rotation: dict[Hashable, list[Hashable]] = {}
    for block in blocks:
        after_gap: dict[Hashable, Hashable] = {}
        for face in sorted(Embedding(dict(block)).faces(), key=len):
            after_gap |= dict(pairwise(face + face[:1]))
        for vertex, ring in block.items():
            start = ring.index(after_gap[vertex])
            rotation.setdefault(vertex, []).extend(ring[start:] + ring[:start])
    return rotation


def planar_places(graph: nx.Graph, rotation: Rotation) -> Places:
    """A straight-line drawing of this very embedding, without crossings."""
    return _side_by_side(graph, lambda part: _embedded(part, Embedding({v: rotation[v] for v in part}).to_networkx()))


def free_places(graph: nx.Graph) -> Places:
    return _side_by_side(graph, lambda part: np.array(list(nx.kamada_kawai_layout(part).values())))


def _embedded(graph: nx.Graph, embedding: nx.PlanarEmbedding) -> Array:
    """Tutte's drawing, with each inner vertex amid its neighbours, is the better start unless it is too cramped."""
    triangulated, outer = triangulate_embedding(embedding, fully_triangulate=False)
    index = {vertex: number for number, vertex in enumerate(graph)}
    equations = nx.laplacian_matrix(nx.Graph(list(triangulated.edges)), list(graph)).toarray().astype(float)
    targets = np.zeros((len(graph), 2))
    for place, vertex in enumerate(outer):
        equations[index[vertex]] = np.arange(len(graph)) == index[vertex]
        targets[index[vertex]] = math.sin(math.tau * place / len(outer)), math.cos(math.tau * place / len(outer))
    points = np.linalg.solve(equations, targets)
    if _gaps(points @ AS_COMPLEX, _ends(graph))[1].min() > 1e-4:
        return points
    on_grid = nx.combinatorial_embedding_to_pos(embedding)
    return np.array([on_grid[vertex] for vertex in graph], float)


def _side_by_side(graph: nx.Graph, start: Callable[[nx.Graph], Array]) -> Places:
    """The components in rows, the largest first."""
    order = {vertex: number for number, vertex in enumerate(graph)}
    drawings = []
    for members in sorted(nx.connected_components(graph), key=len, reverse=True):
        part = nx.Graph()
        part.add_nodes_from(sorted(members, key=order.__getitem__))
        part.add_edges_from(graph.edges(part))
        points = _relaxed(part, start(part)) if len(part) > 2 else np.array([[0.0, 0.0], [1.0, 0.0]])[: len(part)]
        drawings.append((list(part), points - points.min(axis=0)))
    width = 1.3 * math.sqrt(sum(float(np.prod(points.max(axis=0) + 1)) for _, points in drawings))
    places: Places = {}
    x = y = row_height = 0.0
    for vertices, points in drawings:
        size = points.max(axis=0) + 1
        if x and x + size[0] > width + 1:
            x, y, row_height = 0, y + row_height, 0
        places |= dict(zip(vertices, (points + np.array([x, y])) * np.array([1, -1]), strict=True))
        x, row_height = x + size[0], max(row_height, size[1])
    return places


def _ends(graph: nx.Graph) -> Array:
    index = {vertex: number for number, vertex in enumerate(graph)}
    return np.array([(index[u], index[v]) for u, v in graph.edges]).T


def _gaps(place: Array, ends: Array) -> tuple[Array, Array]:
    """The direction from each edge to each vertex, and the distance, which is infinite for an edge's own ends."""
    offset, along = place[:, None] - place[ends[0]], place[ends[1]] - place[ends[0]]
    gap = offset - np.clip((offset / along).real, 0, 1) * along
    length = np.maximum(np.abs(gap), TINY)
    length[ends, np.arange(ends.shape[1])] = np.inf
    return gap / length, length


def _relaxed(graph: nx.Graph, points: Array) -> Array:
    """Move the vertices towards their distances in the graph, and away from edges. Places are complex numbers here."""
    ends, wanted = _ends(graph), nx.floyd_warshall_numpy(graph) + np.eye(len(graph))
    weight = (1 - np.eye(len(graph))) / wanted**2
    place = points @ AS_COMPLEX
    place = place / np.abs(place[ends[0]] - place[ends[1]]).mean()
    for cooling in np.linspace(1, 0.05, ROUNDS):
        apart = place[:, None] - place
        move = (weight * apart * (wanted / np.maximum(np.abs(apart), TINY) - 1)).sum(axis=1) / weight.sum(axis=1)
        direction, length = _gaps(place, ends)
        vertex, edge = np.nonzero(length < ELBOW_ROOM)
        away, gap = direction[vertex, edge], length[vertex, edge]
        # For each vertex near an edge: the vertex, and then the edge's two ends.
        movers, ways = np.concatenate([vertex, *ends[:, edge]]), np.concatenate([away, -away / 2, -away / 2])
        gaps = np.tile(gap, 3)
        np.add.at(move, movers, ways * (ELBOW_ROOM - gaps) ** 2 / (gaps + 0.01))
        move *= cooling * np.minimum(0.5, ELBOW_ROOM / 3 / np.maximum(np.abs(move), TINY))
        place += move * _safe_share(move, movers, ways / np.abs(ways), gaps)
    centred = place - place.mean()
    place = centred * np.exp(-0.5j * np.angle((centred**2).sum()))  # the long way across
    return np.column_stack([place.real, place.imag])


def _safe_share(move: Array, movers: Array, away: Array, gaps: Array) -> Array:
    """How much of its move each vertex may make, so that the drawing keeps exactly the crossings it has.

    A vertex and an edge each close at most a third of the gap between them, so a line still separates the two.
    Those that are further apart than ELBOW_ROOM are safe because no move is longer than a third of that.
    """
    approach = np.maximum(-(move[movers] / away).real, TINY)
    share = np.ones(len(move))
    np.minimum.at(share, movers, np.maximum(gaps - LEAST_GAP, 0) / 3 / approach)
    return share
