"""A plane embedding of a block, from the PQ-tree's direction indicators (Chiba, Nishizeki, Abe and Ozawa)."""

import cython

from graphcore.kernels.planarity.vertex_addition import Planarity
from graphcore.support.arrays import int32s

if not cython.compiled:
    NONE = -1


class Rotations:
    """Embeds one block at a time, in O(m). Vertices go by their st-numbers.

    first_neighbor  where each vertex's rotation starts in `rotation`: the higher neighbours, then the lower
    """

    def __init__(self, planarity: Planarity, max_vertices: int, max_edges: int) -> None:
        self.planarity = planarity
        self.blocks = planarity.blocks
        self.tree = planarity.tree
        self.first_neighbor = int32s(max_vertices + 1)
        self.rotation = int32s(2 * max_edges)
        self.last_higher = int32s(max_vertices)
        self.next_lower = int32s(max_vertices)
        self.came_from = int32s(max_vertices)

    def embed(self, block: int) -> None:
        """Embed a block. Call this just after `add_vertices`, with `embed`, has succeeded on it."""
        size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
        self.planarity.settle_directions(size - 1)
        self._lay_out(size)
        self._search_down(size)

    def embed_ring(self, size: int) -> None:
        """Embed a bridge or a cycle. That needs no tree, since its st-order goes round it."""
        degree = min(size - 1, 2)
        for vertex in range(size):
            self.first_neighbor[vertex] = degree * vertex
            self.rotation[degree * vertex] = vertex + 1
            self.rotation[degree * vertex + degree - 1] = vertex - 1
        self.first_neighbor[size] = degree * size
        self.rotation[degree - 1] = size - 1
        self.rotation[degree * (size - 1)] = 0

    def _lay_out(self, size: int) -> None:
        self.first_neighbor[0] = higher_so_far = 0
        for vertex in range(size):
            higher_so_far += self.planarity.num_higher[vertex]
            self.first_neighbor[vertex + 1] = self.planarity.first_lower[vertex + 1] + higher_so_far
            self.next_lower[vertex] = self.planarity.first_lower[vertex]
            self.last_higher[vertex] = self.planarity.first_lower[vertex] + higher_so_far
            self.came_from[vertex] = NONE

    def _search_down(self, size: int) -> None:
        """Run the paper's ENTIRE-EMBED: a search down from t meets each vertex's higher edges in rotation order."""
        vertex = size - 1
        while vertex != NONE:
            place = self.next_lower[vertex]
            stop = self.planarity.first_lower[vertex + 1]
            if place == stop:
                vertex = self.came_from[vertex]
                continue
            self.next_lower[vertex] = place + 1
            lower = self.tree.removed[place]
            self.rotation[self.first_neighbor[vertex + 1] - stop + place] = lower
            self.last_higher[lower] -= 1
            self.rotation[self.last_higher[lower]] = vertex
            if self.came_from[lower] == NONE:
                self.came_from[lower] = vertex
                vertex = lower
