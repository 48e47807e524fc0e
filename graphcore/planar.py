"""The planarity of one graph, and a proof either way."""

import dataclasses
from itertools import pairwise
from typing import Any

from graphcore.edges.one_graph import Edges, OneGraph, Vertex
from graphcore.extras import require_extra
from graphcore.results.witnesses import KINDS, proven


def is_planar(edges: Edges) -> bool:
    """Whether the graph can be drawn in the plane without crossings.

    `edges` is an iterable of pairs, an (m, 2) array or a NetworkX graph. Loops and repeated edges do not matter.

    >>> is_planar([(house, well) for house in "abc" for well in "xyz"])
    False
    """
    return not OneGraph.of(edges).analyze().verdicts.num_nonplanar_blocks.values()[0]


@dataclasses.dataclass(frozen=True)
class Embedding:
    """A drawing without crossings, given as each vertex's neighbours in clockwise order: `rotation[vertex]`."""

    rotation: dict[Vertex, list[Vertex]]

    def faces(self) -> list[list[Vertex]]:
        """The vertices around each face. Each component with an edge has an outer face of its own."""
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
        """The same embedding as a `networkx.PlanarEmbedding`."""
        embedding = require_extra("networkx").PlanarEmbedding()
        embedding.add_nodes_from(self.rotation)
        embedding.set_data(self.rotation)
        return embedding


def planar_embedding(edges: Edges) -> Embedding | None:
    """An embedding of the whole graph, or None if it is not planar.

    >>> cube = [(corner, corner ^ bit) for corner in range(8) for bit in (1, 2, 4)]
    >>> [len(face) for face in planar_embedding(cube).faces()]
    [4, 4, 4, 4, 4, 4]
    """
    graph = OneGraph.of(edges)
    found = graph.analyze("vertices", "embeddings")
    if found.verdicts.num_nonplanar_blocks.values()[0]:
        return None
    assert found.vertices is not None
    assert found.embeddings is not None
    rotation: dict[Vertex, list[Vertex]] = {vertex: [] for vertex in graph.named(found.vertices.vertex.values())}
    rows = found.embeddings
    neighbors, spans = graph.named(rows.entries.values()), pairwise([0, *rows.end.values().tolist()])
    # At a cut vertex each block keeps to itself, so the blocks' rotations follow one another.
    for vertex, (start, stop) in zip(graph.named(rows.number.values()), spans, strict=True):
        rotation[vertex] += neighbors[start:stop]
    return Embedding(rotation)


@dataclasses.dataclass(frozen=True)
class Witness:
    """A subgraph that is K5 or K3,3 (`kind`) once the vertices other than `branch_vertices` are smoothed away."""

    kind: str
    branch_vertices: list[Vertex]
    edges: list[tuple[Vertex, Vertex]]


def kuratowski_witness(edges: Edges) -> Witness | None:
    """A K5 or K3,3 subdivision in the first block that is not planar, or None.

    >>> kuratowski_witness([(u, v) for u in range(5) for v in range(u)]).kind
    'K5'
    """
    graph = OneGraph.of(edges)
    rows = proven(graph.analyze("witnesses"))
    if not len(rows.graph.values()):
        return None
    branches, size = rows.branches_end.values()[0], rows.edges_end.values()[0]
    pairs = graph.pairs(rows.src.values()[:size], rows.dst.values()[:size])
    return Witness(KINDS[branches], graph.named(rows.branch_vertices.values()[:branches]), pairs)
