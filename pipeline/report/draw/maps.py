"""Place the vertices of a scene at the coordinates that the user's input gives them."""

import math
import re

import networkx as nx
import numpy as np

from graphcore.algorithms.drawing.embedding import mean_of_neighbours
from graphcore.algorithms.drawing.geometry import as_points
from graphcore.algorithms.drawing.layout import Places
from graphcore.support.arrays import Array
from pipeline.report.draw.scene import Scene
from pipeline.report.draw.scenes import vertices_text

FAR = 10  # A point is far from a map if its distance is this many times the map's size.
GOLDEN_ANGLE = 2.4  # In radians. Successive multiples of it point in well-spread directions.
NUDGE = 0.4  # In edge lengths.


def put_on_map(scene: Scene, coordinates: Places, columns: tuple[str, str]) -> None:
    """Set the positions of a scene's vertices from the user's coordinates. `columns` names the x and y columns.

    A vertex without coordinates is placed among its neighbours, and a component without any is removed. The caption
    gets a note that counts the vertices of each kind.
    """
    graph = scene.graph
    known = {vertex: coordinates[vertex] for vertex in graph if vertex in coordinates}
    # Many tools write 0, 0 for an unknown position. It is taken as that if all the other vertices are far from there.
    nonzero = {vertex: at for vertex, at in known.items() if at}
    place = np.array(list(nonzero.values()))
    if _size_of(place) and abs(place).min() > FAR * _size_of(place):
        known = nonzero
    place = np.array(list(known.values()), complex)
    if len(place) and _are_degrees(place, columns):
        place.real *= math.cos(math.radians((place.imag.min() + place.imag.max()) / 2))
        scene.notes.append("The coordinates are taken as degrees.")
    left_out = [vertex for part in nx.connected_components(graph) if part.isdisjoint(known) for vertex in part]
    graph.remove_nodes_from(left_out)
    # As in a layout, the median edge becomes one unit long.
    known = dict(zip(known, place, strict=True))
    lengths = [abs(known[u] - known[v]) for u, v in graph.subgraph(known).edges if known[u] != known[v]]
    place /= np.median(lengths or [_size_of(place) / math.sqrt(len(graph) or 1) or 1])
    if others := [vertex for vertex in graph if vertex not in known]:
        # All the vertices of a dead end would get the same position, so each is nudged in another direction.
        guessed = mean_of_neighbours(nx.to_scipy_sparse_array(graph, [*others, *known], dtype=float), place)
        place = np.append(guessed + NUDGE * np.exp(1j * GOLDEN_ANGLE * np.arange(len(others))), place)
        unmarked = [vertex for vertex in others if graph.nodes[vertex].get("role") in (None, "cut vertex")]
        graph.add_nodes_from(unmarked, role="without coordinates")
        scene.notes.append(f"Without coordinates, and placed by the neighbours: {vertices_text(len(others))}.")
    if left_out:
        scene.notes.append(f"Left out, in components without any coordinates: {vertices_text(len(left_out))}.")
    scene.places = dict(zip([*others, *known], place.tolist(), strict=True))


def _size_of(place: Array) -> float:
    """Return the longer side of the box around these positions."""
    return float(np.ptp(as_points(place), axis=0).max()) if len(place) else 0


def _are_degrees(place: Array, columns: tuple[str, str]) -> bool:
    """Guess whether the positions x + iy are longitudes and latitudes.

    They must be within the range of degrees. In addition, either the names of the two `columns` must suggest it, or the
    positions must cover a small area far from the equator.
    """
    if abs(place.real).max() > 360 or abs(place.imag).max() >= 90:
        return False
    are_named = re.search("(?i)lon|lng", columns[0]) and re.search("(?i)lat", columns[1])
    return bool(are_named or 0 < FAR * _size_of(place) < abs(place.imag).min())
