"""Test whether one graph is planar, and prove the answer with an embedding or a Kuratowski subgraph."""

import dataclasses
from itertools import pairwise
from typing import Any

from graphcore.convert.workspaces import Edges, ask
from graphcore.kernels.workspace import OneGraph, Vertex
from graphcore.results.tables import WITNESS_KINDS


def is_planar(edges: Edges) -> bool:
    """Return whether the graph can be drawn in the plane without crossings.

    Args:
        edges: A graph: pairs, records, an array or frame of two columns, a dict of neighbours, a sparse adjacency
            matrix, or a NetworkX, rustworkx or igraph graph. Loops and repeated edges do not matter.

    Raises:
        InputError: If the graph is in no form that can be read.

    >>> is_planar([(house, well) for house in "abc" for well in "xyz"])
    False
    """
    return ask(edges, OneGraph.is_planar)


def is_outerplanar(edges: Edges) -> bool:
    """Return whether the graph can be drawn without crossings and with all its vertices on the outside.

    Args:
        edges: A graph, in any form that `is_planar` takes.

    Raises:
        InputError: If the graph is in no form that can be read.

    >>> is_outerplanar([(house, well) for house in "abc" for well in "xy"])
    False
    """
    return ask(edges, OneGraph.is_outerplanar)


@dataclasses.dataclass(frozen=True)
class Embedding:
    """The order of the edges around each vertex in a drawing without crossings, as `planar_embedding` returns it.

    Attributes:
        rotation: Each vertex's neighbours, in clockwise order.

    >>> Embedding({1: [2, 3], 2: [3, 1], 3: [1, 2]}).faces()
    [[2, 1, 3], [3, 1, 2]]
    """

    rotation: dict[Vertex, list[Vertex]]

    def faces(self) -> list[list[Vertex]]:
        """Return the vertices around each face. Each component with an edge has an outer face of its own."""
        turn = {(u, v): (v, w) for v, ring in self.rotation.items() for u, w in pairwise(ring + ring[:1])}
        faces = []
        for arc in list(turn):
            face = []
            while arc in turn:
                face.append(arc[0])
                arc = turn.pop(arc)
            if face:
                faces.append(face)
        return faces

    def to_networkx(self) -> Any:
        """Return the same embedding as a `networkx.PlanarEmbedding`."""
        import networkx as nx

        embedding = nx.PlanarEmbedding()
        embedding.add_nodes_from(self.rotation)
        embedding.set_data(self.rotation)
        return embedding


def planar_embedding(edges: Edges) -> Embedding | None:
    """Return the order of each vertex's neighbours in a drawing without crossings, or None if the graph is not planar.

    An outerplanar graph gets all its vertices on its outer faces, and then its other faces are its rings. In general,
    faces are not the shortest cycles: see `rings`.

    Args:
        edges: A graph, in any form that `is_planar` takes.

    Raises:
        InputError: If the graph is in no form that can be read.

    >>> cube = [(corner, corner ^ bit) for corner in range(8) for bit in (1, 2, 4)]
    >>> [len(face) for face in planar_embedding(cube).faces()]
    [4, 4, 4, 4, 4, 4]
    """
    rotation = ask(edges, OneGraph.rotation)
    return None if rotation is None else Embedding(rotation)


def planar_layout(edges: Edges) -> dict[Vertex, tuple[float, float]] | None:
    """Return each vertex's x and y in a straight-line drawing without crossings, or None if the graph is not planar.

    The command `draw` uses the same positions. If the vertices can be sorted, the order of the edges does not matter.

    Args:
        edges: A graph, in any form that `is_planar` takes.

    Raises:
        InputError: If the graph is in no form that can be read.

    >>> import math
    >>> at = planar_layout([("a", "b"), ("b", "c"), ("c", "a"), ("lone", None)])
    >>> list(at), round(math.dist(at["a"], at["b"]), 2)
    (['a', 'b', 'c', 'lone'], 1.0)
    """
    from graphcore.algorithms.drawing.layout import layout_of  # It imports SciPy and NetworkX, which is slow.

    rotation = ask(edges, OneGraph.rotation)
    return None if rotation is None else {v: (at.real, at.imag) for v, at in layout_of(rotation, True).items()}


@dataclasses.dataclass(frozen=True)
class Witness:
    """A subgraph that proves a graph not planar, as `kuratowski_witness` returns it.

    Attributes:
        kind: "K5" or "K3,3": what is left when its vertices of degree 2 are smoothed away.
        branch_vertices: The five or six vertices that are then left.
        edges: Its edges, listed path by path between the branch vertices.

    >>> len(kuratowski_witness([(house, well) for house in "abc" for well in "xyz"]).edges)
    9
    """

    kind: str
    branch_vertices: list[Vertex]
    edges: list[tuple[Vertex, Vertex]]


def kuratowski_witness(edges: Edges) -> Witness | None:
    """Return a subdivision of K5 or K3,3 from the first block that is not planar, or None if the graph is planar.

    Args:
        edges: A graph, in any form that `is_planar` takes.

    Raises:
        InputError: If the graph is in no form that can be read.

    >>> kuratowski_witness([(u, v) for u in range(5) for v in range(u)]).kind
    'K5'
    """
    found = ask(edges, OneGraph.subdivision)
    return None if found is None else Witness(WITNESS_KINDS[len(found[0])], *found)
