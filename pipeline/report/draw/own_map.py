"""Put a scene on the network's own map."""

import cmath
import math
import re

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from graphcore.support.arrays import Array
from pipeline.report.draw.layout import Places
from pipeline.report.draw.rendering import Scene
from pipeline.report.draw.scenes import vertices_text

FAR = 10  # times the size of the map
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
NUDGE = 0.4  # in edges


def put_on_map(scene: Scene, coordinates: Places, columns: tuple[str, str]) -> None:
    """Give a whole scene its places, and add to its note what is not where the coordinates say."""
    known = _without_stand_ins({vertex: coordinates[vertex] for vertex in scene.graph if vertex in coordinates})
    notes = []
    if _are_degrees(place := np.array(list(known.values())), columns):
        narrowing = math.cos(math.radians((place.imag.min() + place.imag.max()) / 2))
        known = {vertex: complex(at.real * narrowing, at.imag) for vertex, at in known.items()}
        notes.append("The coordinates are taken as degrees.")
    adrift = [vertex for part in nx.connected_components(scene.graph) if part.isdisjoint(known) for vertex in part]
    scene.graph.remove_nodes_from(adrift)
    known = _in_edges(known, scene.graph)
    guessed = _among_neighbours(known, scene.graph)
    for look in (scene.graph.nodes[vertex] for vertex in guessed):
        if look.get("role") in (None, "cut vertex"):
            look["role"] = "without coordinates"
    if guessed:
        notes.append(f"Without coordinates, and placed by the neighbours: {vertices_text(len(guessed))}.")
    if adrift:
        notes.append(f"Left out, in components without any coordinates: {vertices_text(len(adrift))}.")
    scene.places, scene.is_map = known | guessed, True
    scene.note = "\n".join(filter(None, [scene.note, " ".join(notes)]))


def _size_of(place: Array) -> float:
    return float(max(np.ptp(place.real), np.ptp(place.imag))) if len(place) else 0


def _without_stand_ins(known: Places) -> Places:
    """Drop the places at 0, 0 if all others are far from there. Many tools write that for a place they do not know."""
    others = {vertex: place for vertex, place in known.items() if place}
    place = np.array(list(others.values()))
    return others if (size := _size_of(place)) and np.abs(place).min() > FAR * size else known


def _are_degrees(place: Array, columns: tuple[str, str]) -> bool:
    """Tell whether the columns are named so, or the places are a small patch of the globe, far from the equator."""
    if not len(place) or np.abs(place.real).max() > 360 or np.abs(place.imag).max() >= 90:
        return False
    are_named = re.search("(?i)lon|lng", columns[0]) and re.search("(?i)lat", columns[1])
    return bool(are_named or 0 < FAR * _size_of(place) < np.abs(place.imag).min())


def _in_edges(known: Places, graph: nx.Graph) -> Places:
    """Scale the places so that the usual edge is one unit long, as in a layout."""
    lengths = [abs(known[u] - known[v]) for u, v in graph.edges if u in known and v in known and known[u] != known[v]]
    unit = np.median(lengths) if lengths else _size_of(np.array(list(known.values()))) / math.sqrt(len(graph) or 1)
    return {vertex: place / float(unit or 1) for vertex, place in known.items()}


def _among_neighbours(known: Places, graph: nx.Graph) -> Places:
    """Place each other vertex at the mean of its neighbours. A nudge parts those of a dead end, which all meet."""
    others = [vertex for vertex in graph if vertex not in known]
    if not others:
        return {}
    pulls = laplacian(nx.to_scipy_sparse_array(graph, [*others, *known], dtype=complex)).tocsr()[: len(others)]
    place = spsolve(pulls[:, : len(others)], -pulls[:, len(others) :] @ np.array(list(known.values())))
    return {
        vertex: at + cmath.rect(NUDGE, GOLDEN_ANGLE * number)
        for number, (vertex, at) in enumerate(zip(others, place.tolist(), strict=True))
    }
