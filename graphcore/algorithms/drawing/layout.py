"""Lay out each component of a graph, and put the components side by side. An edge is about one unit long."""

import contextlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from graphcore.algorithms.drawing.embedding import choose_embedding, grid_drawing, tutte_drawing
from graphcore.algorithms.drawing.geometry import LEAST_GAP, edge_lengths, is_clear
from graphcore.algorithms.drawing.relaxation import relax
from graphcore.algorithms.drawing.stress import Stress
from graphcore.support.arrays import Array

Places = dict[Hashable, complex]
FULL_EFFORT_UP_TO = 1200  # In vertices.
COMPONENT_OVERHEAD = 60  # Laying out any component takes as long as this many more vertices would.
SMALL_COMPONENT, LARGE_COMPONENT = 60, 5000


def layout_of(neighbours: Mapping[Any, Iterable[Hashable]], is_planar: bool) -> Places:
    """Return a position for each vertex of a graph without loops. A planar graph is drawn without crossings.

    If the vertices can be sorted, the result does not depend on their order, or on that of their neighbours.
    """
    vertices = list(neighbours)
    with contextlib.suppress(TypeError):
        vertices = sorted(vertices)
    number = {vertex: index for index, vertex in enumerate(vertices)}
    graph = nx.Graph({number[u]: sorted(number[v] for v in neighbours[u]) for u in vertices})
    components = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    # The effort scales every number of rounds, so that many components take no longer than a large one.
    cost = sum(len(component) + COMPONENT_OVERHEAD for component in components if len(component) > 3)
    effort = FULL_EFFORT_UP_TO / max(FULL_EFFORT_UP_TO, cost)
    drawings, known = [], {b"": np.zeros(1, complex)}  # Components with the same edges share a drawing.
    for component in components:
        ends = np.searchsorted(component, list(graph.edges(component))).astype(np.int32).T
        if (key := ends.tobytes()) not in known:
            known[key] = _draw_component(ends, is_planar, effort)
        drawings.append(known[key])
    return dict(zip((vertices[v] for part in components for v in part), _arrange_in_rows(drawings), strict=True))


def _draw_component(ends: Array, is_planar: bool, effort: float) -> Array:
    """Lay out a connected graph. Since floats round, a planar graph's drawing is checked, or made in integers."""
    degrees = np.bincount(ends.ravel())
    if is_planar and len(degrees) > LARGE_COMPONENT:  # The other steps take quadratic time.
        return tutte_drawing(choose_embedding(ends), ends, effort)
    # A hub needs long edges to fit its neighbours, and longer ones still if no edges may cross.
    long_edges = np.maximum(degrees[ends].max(axis=0) / 6, 1)
    lengths = long_edges**0.75
    place = Stress(ends, lengths).drawing(effort)
    place /= np.median(edge_lengths(place, ends) / lengths)
    if is_planar and not is_clear(place, ends):
        embedding = choose_embedding(ends, place if len(place) <= FULL_EFFORT_UP_TO else None, effort)
        place = relax(tutte_drawing(embedding, ends, effort), ends, long_edges, effort)
        if not is_clear(place, ends, LEAST_GAP):
            return grid_drawing(embedding)
    elif not is_planar and len(degrees) <= SMALL_COMPONENT and degrees.mean() <= 8:
        place = relax(place, ends, lengths, effort / 2)  # In a small, sparse graph, a vertex on an edge would mislead.
    # Turn the longest axis to the horizontal. If most edges are parallel or at right angles, align those instead.
    place -= place.mean()
    place *= np.exp(-0.5j * np.angle((place**2).sum()))
    grain = np.exp(4j * np.angle(place[ends[0]] - place[ends[1]])).mean()
    if abs(grain) > 0.7:
        place *= np.exp(-0.25j * np.angle(grain))
    return place


def _arrange_in_rows(drawings: list[Array]) -> list[complex]:
    """Shift the components' drawings so that they fill a page row by row. Return all their positions, in order."""
    boxes = [(np.ptp(place.real) + 1, np.ptp(place.imag) + 1) for place in drawings]
    page_width = 1.3 * sum(width * height for width, height in boxes) ** 0.5 + 1
    places: list[complex] = []
    x = y = row_height = 0.0
    for place, (width, height) in zip(drawings, boxes, strict=True):
        if x and x + width > page_width:
            x, y, row_height = 0, y - row_height, 0
        # A shift by whole eighths does not round a drawing in integers.
        places += (place + np.round(8 * complex(x - place.real.min(), y - place.imag.max())) / 8).tolist()
        x, row_height = x + width, max(row_height, height)
    return places
