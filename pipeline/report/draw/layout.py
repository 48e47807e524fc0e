"""Places for vertices, as complex numbers. An edge is about one unit long."""

import contextlib
import math
import os
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
import pygraphviz

from graphcore.support.arrays import Array
from pipeline.report.draw.geometry import has_crossing, is_clear, lengths_of
from pipeline.report.draw.outer_face import natural_embedding
from pipeline.report.draw.plane import plane_places, relaxed

Places = dict[Hashable, complex]
# Graphviz's neato and our relaxing both compare every pair of vertices.
MOST_FOR_ALL_PAIRS = 1200
# The effort is divided among the components. Each costs its number of vertices plus an overhead.
FULL_EFFORT, OVERHEAD = 1200, 60
MOST_TIDIED = 60  # in a small, sparse graph, a vertex that lies on an edge would mislead
CLEAR_GAP = 0.1
STANDARD_ERROR = 2


class Layout(NamedTuple):
    places: Places
    has_crossings: bool


def layout_of(graph: nx.Graph, is_planar: bool) -> Layout:
    """Place the vertices. In a planar graph, a component of up to MOST_FOR_ALL_PAIRS vertices has no crossing."""
    order = {vertex: number for number, vertex in enumerate(graph)}
    parts = [sorted(part, key=order.__getitem__) for part in sorted(nx.connected_components(graph), key=len)[::-1]]
    effort = FULL_EFFORT / max(FULL_EFFORT, sum(len(part) + OVERHEAD for part in parts if len(part) > 3))
    drawings, has_crossings = [], not is_planar
    for part in parts:
        index = {vertex: number for number, vertex in enumerate(part)}
        place = np.arange(len(index)) + 0j
        if len(index) > 2:
            ends = np.array([(index[u], index[v]) for u, v in graph.edges(index)], np.int32).T
            place = _natural(ends, effort)
            if is_planar and len(index) > MOST_FOR_ALL_PAIRS:
                has_crossings = has_crossings or has_crossing(place, ends)
            elif is_planar and not is_clear(place, ends, CLEAR_GAP):
                start = plane_places(natural_embedding(place, ends, effort), ends, effort)
                place = relaxed(start, ends, _wanted_lengths(ends, power=1), effort)
            elif not is_planar and len(index) <= MOST_TIDIED and ends.size <= 8 * len(index):
                place = relaxed(place, ends, _wanted_lengths(ends), effort / 2)
            place = _level(place, ends)
        drawings.append(dict(zip(index, place.tolist(), strict=True)))
    return Layout(_side_by_side(drawings), has_crossings)


def _wanted_lengths(ends: Array, power: float = 0.75) -> Array:
    """Return each edge's ideal length. A hub needs long edges to fit its neighbours, the more so if none may cross."""
    return np.asarray(np.maximum(np.bincount(ends.ravel())[ends].max(axis=0) / 6, 1) ** power)


def _natural(ends: Array, effort: float) -> Array:
    """Return Graphviz's places for the vertices. Graphviz is given numbers, never the user's ids."""
    size = int(ends.max()) + 1
    graph = pygraphviz.AGraph(strict=False, overlap="true", start=1, mode="sgd")
    graph.node_attr.update(shape="point", label="")
    graph.add_nodes_from(range(size))
    for u, v, length in zip(*ends.tolist(), _wanted_lengths(ends).tolist(), strict=True):
        graph.add_edge(u, v, len=f"{length:.3f}")
    with _quietly():
        graph.layout("neato" if size <= max(MOST_TIDIED, MOST_FOR_ALL_PAIRS * effort) else "sfdp")
    place = np.array([complex(*map(float, graph.get_node(vertex).attr["pos"].split(","))) for vertex in range(size)])
    return np.asarray(place / np.median(lengths_of(place, ends) / _wanted_lengths(ends)))


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Silence standard error. The sfdp in pygraphviz's wheels says, unasked, that it cannot remove overlaps."""
    kept = os.dup(STANDARD_ERROR)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), STANDARD_ERROR)
        yield
    finally:
        os.dup2(kept, STANDARD_ERROR)
        os.close(kept)


def _level(place: Array, ends: Array) -> Array:
    """Turn the drawing to lie the long way across or, if most edges are parallel or at right angles, along those."""
    place = place - place.mean()
    place = place * np.exp(-0.5j * np.angle((place**2).sum()))
    grain = np.exp(4j * np.angle(place[ends[0]] - place[ends[1]])).mean()
    return np.asarray(place * np.exp(-0.25j * np.angle(grain))) if abs(grain) > 0.7 else place


def _side_by_side(drawings: list[Places]) -> Places:
    """Arrange the components' drawings in rows."""
    boxes = []
    for drawing in drawings:
        place = np.array(list(drawing.values()))
        boxes.append((complex(place.real.min(), place.imag.max()), np.ptp(place.real) + 1, np.ptp(place.imag) + 1))
    page_width = 1.3 * math.sqrt(sum(width * height for _, width, height in boxes))
    places: Places = {}
    x = y = row_height = 0.0
    for drawing, (corner, width, height) in zip(drawings, boxes, strict=True):
        if x and x + width > page_width + 1:
            x, y, row_height = 0, y + row_height, 0
        places |= {vertex: place - corner + complex(x, -y) for vertex, place in drawing.items()}
        x, row_height = x + width, max(row_height, height)
    return places
