"""A plane embedding of a block, from the PQ-tree's direction indicators (Chiba, Nishizeki, Abe and Ozawa).

An outerplanar block is embedded with all its vertices on one face, so that its other faces are its rings.
"""

import cython

from graphcore.kernels.planarity.vertex_addition import Planarity
from graphcore.support.arrays import int32s

if not cython.compiled:
    NONE = -1


class Rotations:
    """Computes a planar embedding of one block at a time, in O(m): the cyclic order of each vertex's neighbours.

    Vertices are named by their st-numbers in the block.

    rotation        the neighbours of one vertex after another. An index into this array is a *dart*
    twin            for each dart: the dart of the same edge at its other end
    first_neighbor  for each vertex: where its neighbours start in `rotation`
    front, back     for each vertex of an outerplanar block: the bounds of its darts that are still unused
    """

    def __init__(self, planarity: Planarity, max_vertices: int, max_edges: int) -> None:
        self.planarity = planarity
        self.blocks = planarity.blocks
        self.tree = planarity.tree
        self.outerplanarity = planarity.outerplanarity
        self.first_neighbor = int32s(max_vertices + 1)
        self.rotation = int32s(2 * max_edges)
        self.twin = int32s(2 * max_edges)
        self.back = self.last_higher = int32s(max_vertices)
        self.front = self.next_lower = int32s(max_vertices)
        self.came_from = int32s(max_vertices)

    def embed(self, block: int) -> None:
        """Fill the arrays with the cyclic order of each vertex's neighbours in a planar block.

        Unless the block is a single edge or a cycle, call this just after `Planarity.prove(block)` has returned True.
        """
        size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
        if self.blocks.num_edges[block] <= size:
            self._embed_ring(size)
        elif self.outerplanarity.holds:
            self._lay_out_chords(size)
            self._embed_outerplanar(size)
        else:
            self.planarity.settle_directions(size - 1)
            self._lay_out(size)
            self._search_down(size)

    def _embed_ring(self, size: int) -> None:
        """Embed a single edge or a cycle. The st-order follows the cycle, so vertex i is joined to i + 1."""
        degree = min(size - 1, 2)
        for vertex in range(size - 1):
            self.first_neighbor[vertex] = degree * vertex
            self._add_edge(vertex, degree * vertex, vertex + 1, degree * (vertex + 2) - 1)
        self.first_neighbor[size - 1] = degree * (size - 1)
        self.first_neighbor[size] = degree * size
        self._add_edge(size - 1, degree * (size - 1), 0, degree - 1)

    def _lay_out_chords(self, size: int) -> None:
        """Make room at each vertex of an outerplanar block for two edges of the outer cycle, and for its chords."""
        for vertex in range(size):
            self.back[vertex] = 2
        for ring in range(self.outerplanarity.num_rings - 1):
            self.back[self.outerplanarity.rings[self.outerplanarity.first_in_ring[ring]]] += 1
            self.back[self.outerplanarity.rings[self.outerplanarity.first_in_ring[ring + 1] - 1]] += 1
        self.first_neighbor[0] = 0
        for vertex in range(size):
            self.front[vertex] = self.first_neighbor[vertex]
            self.first_neighbor[vertex + 1] = self.back[vertex] = self.front[vertex] + self.back[vertex]

    def _embed_outerplanar(self, size: int) -> None:
        """Add the outer cycle, and then the chords from the outside in. Each rotation starts at the outer face."""
        before = self.outerplanarity.number_at(size - 1)
        for place in range(size):
            vertex = self.outerplanarity.number_at(place)
            self._add_inside(before, vertex)
            before = vertex
        for ring in range(self.outerplanarity.num_rings - 1):
            first = self.outerplanarity.rings[self.outerplanarity.first_in_ring[ring]]
            self._add_inside(first, self.outerplanarity.rings[self.outerplanarity.first_in_ring[ring + 1] - 1])

    def _add_inside(self, vertex: int, other: int) -> None:
        self.back[other] -= 1
        self._add_edge(vertex, self.front[vertex], other, self.back[other])
        self.front[vertex] += 1

    def _lay_out(self, size: int) -> None:
        self.first_neighbor[0] = higher_so_far = 0
        for vertex in range(size):
            higher_so_far += self.planarity.num_higher[vertex]
            self.first_neighbor[vertex + 1] = self.planarity.first_lower[vertex + 1] + higher_so_far
            self.next_lower[vertex] = self.planarity.first_lower[vertex]
            self.last_higher[vertex] = self.planarity.first_lower[vertex] + higher_so_far
            self.came_from[vertex] = NONE

    def _search_down(self, size: int) -> None:
        """Fill `rotation` for a block of `size` vertices, given the order of each vertex's lower-numbered neighbours.

        This is the procedure ENTIRE-EMBED of Chiba, Nishizeki, Abe and Ozawa. A depth-first search from the last
        vertex, t, along edges to lower st-numbers meets each vertex's higher neighbours in their order around that
        vertex.
        """
        vertex = size - 1
        while vertex != NONE:
            place = self.next_lower[vertex]
            stop = self.planarity.first_lower[vertex + 1]
            if place == stop:
                vertex = self.came_from[vertex]
                continue
            self.next_lower[vertex] = place + 1
            lower = self.tree.removed[place]
            self.last_higher[lower] -= 1
            self._add_edge(vertex, self.first_neighbor[vertex + 1] - stop + place, lower, self.last_higher[lower])
            if self.came_from[lower] == NONE:
                self.came_from[lower] = vertex
                vertex = lower

    def _add_edge(self, vertex: int, dart: int, other: int, twin: int) -> None:
        self.rotation[dart], self.rotation[twin] = other, vertex
        self.twin[dart], self.twin[twin] = twin, dart
