"""Draw a K5 or K3,3 in its familiar shape."""

import cmath
from collections.abc import Hashable
from itertools import pairwise
from typing import Any

import networkx as nx

from pipeline.console import counted
from pipeline.draw.scene import WITNESS_COLOUR, Scene

MOST_ON_A_PATH = 4  # the most vertices that are drawn between two branch vertices


def _paths(witness: dict[str, Any]) -> list[list[Hashable]]:
    branches, graph = witness["branch_vertices"], nx.Graph([(edge["src"], edge["dst"]) for edge in witness["edges"]])
    paths = [[start, other] for start in branches for other in graph[start]]
    for path in paths:
        while path[-1] not in branches:
            path.append(next(other for other in graph[path[-1]] if other != path[-2]))
    return [path for path in paths if branches.index(path[0]) < branches.index(path[-1])]


def witness_scene(witness: dict[str, Any]) -> Scene:
    """Return the scene for a row of `witnesses`. A long path is drawn as one line, labelled with its length."""
    paths, graph = _paths(witness), nx.Graph()
    roles = dict.fromkeys(witness["branch_vertices"], "branch vertex")
    if witness["kind"] == "K3,3":  # the sides take turns around a hexagon
        sides = nx.bipartite.color(nx.Graph([(path[0], path[-1]) for path in paths]))
        turns = zip(*([vertex for vertex in roles if sides[vertex] == side] for side in (1, 0)), strict=True)
        roles = {v: f"branch vertex, {'one' if sides[v] else 'other'} side" for turn in turns for v in turn}
    graph.add_nodes_from((vertex, {"role": role}) for vertex, role in roles.items())
    places = {vertex: cmath.rect(3, cmath.tau * (0.25 + turn / len(roles))) for turn, vertex in enumerate(roles)}
    if len(roles) == 6:  # so that the three long lines do not meet in one point
        places = {v: place * cmath.rect(1, 0.12 if sides[v] else -0.12) for v, place in places.items()}
    for start, *inner, end in paths:
        if len(inner) > MOST_ON_A_PATH:
            graph.add_edge(start, end, colour=WITNESS_COLOUR, bold=True, label=counted(len(inner) + 1, "edge"))
            continue
        graph.add_edges_from(pairwise([start, *inner, end]), colour=WITNESS_COLOUR, bold=True)
        way = places[end] - places[start]
        # Lines that run across keep their vertices near their ends, clear of the crossings.
        fractions = [0.11, 0.22, 0.78, 0.89] if abs(way) > 4.5 else [step / (len(inner) + 1) for step in range(1, 5)]
        fractions = fractions[1:] if abs(way) > 4.5 and len(inner) < 3 else fractions
        places |= {vertex: places[start] + fraction * way for vertex, fraction in zip(inner, fractions, strict=False)}
    return Scene(graph, places, f"The {witness['kind']} in block {witness['block_id']}", {})
