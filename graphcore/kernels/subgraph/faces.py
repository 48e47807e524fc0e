"""The faces of a rigid node of an SPQR tree. It has only one embedding, up to a mirror image, so they are fixed."""

import cython

from graphcore.kernels.planarity.embedding import Rotations
from graphcore.kernels.spqr.tree import SpqrTree
from graphcore.support.arrays import int32s

if not cython.compiled:
    NONE = -1


class Faces:
    """Finds the faces of one planar rigid (triconnected) node of an SPQR tree at a time, in O(m).

    A *dart* is an edge as it leaves one of its ends: an entry in that end's *rotation*, the cyclic list of its
    neighbours. Each dart lies on one face.

    by dart    following: the next dart around its face; face: that face's number, from 0
    ascending  for each vertex, at the indices of its darts: the faces around it, sorted
    """

    def __init__(self, tree: SpqrTree, max_vertices: int, max_edges: int) -> None:
        self.tree = tree
        self.rotations = Rotations(tree.planarity, max_vertices, max_edges)
        self.num_faces = 0
        self.face = int32s(2 * max_edges)
        self.following = int32s(2 * max_edges)
        self.ascending = int32s(2 * max_edges)
        self.scratch = int32s(max_vertices)

    def trace(self, node: int) -> None:
        self.tree.load_skeleton(node)
        self.tree.planarity.prove(0)
        self.rotations.embed(0)
        self._link_darts(self.tree.skeleton.num_vertices)
        self._number_faces()

    def _number_faces(self) -> None:
        for number in range(self.tree.skeleton.num_vertices):
            self.scratch[number] = self.first_dart(number)  # where its next face goes
        for dart in range(2 * self.tree.skeleton.num_edges):
            self.face[dart] = NONE
        self.num_faces = 0
        for first in range(2 * self.tree.skeleton.num_edges):
            if self.face[first] == NONE:
                dart = first
                while self.face[dart] == NONE:
                    self.face[dart] = self.ascending[self.scratch[self.rotations.rotation[dart]]] = self.num_faces
                    self.scratch[self.rotations.rotation[dart]] += 1
                    dart = self.following[dart]
                self.num_faces += 1

    def number_of(self, vertex: int) -> int:
        """Convert a vertex's number in the SPQR tree to its st-number in the traced node, which `rotations` uses."""
        return self.tree.planarity.blocks.number_in(0, self.tree.place[vertex])

    def first_dart(self, number: int) -> int:
        return int(self.rotations.first_neighbor[number])

    def next_around(self, number: int, dart: int) -> int:
        """Return the dart (outgoing edge) that follows `dart` in cyclic order around the vertex of st-number `number`.

        The two darts' faces are those on the two sides of the edge of `dart`.
        """
        return dart + 1 if dart + 1 < self.first_dart(number + 1) else self.first_dart(number)

    def dart_between(self, number: int, other: int) -> int:
        dart = self.first_dart(number)
        while self.rotations.rotation[dart] != other:
            dart += 1
        return dart

    def degree(self, number: int) -> int:
        return self.first_dart(number + 1) - self.first_dart(number)

    def _link_darts(self, size: int) -> None:
        """Fill `following`, which gives for each dart (directed edge) the next dart around the same face.

        A face that arrives at a vertex leaves by the next edge in the vertex's cyclic order. `size` is the number of
        vertices.
        """
        for number in range(size):
            for dart in range(self.first_dart(number), self.first_dart(number + 1)):
                self.following[self.rotations.twin[dart]] = self.next_around(number, dart)
