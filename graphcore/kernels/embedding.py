"""A plane embedding of a block, from the PQ-tree's direction indicators (Chiba, Nishizeki, Abe and Ozawa)."""

import cython

from graphcore.kernels.arrays import flags, int32s
from graphcore.kernels.planarity import Planarity

if not cython.compiled:
    NONE = -1


class Rotations:
    """Embeds one block at a time, in the time of the planarity test. Vertices go by their st-numbers.

    Vertex addition leaves each vertex's lower neighbours in order, up to a reversal, in the tree's `removed`.

    first_lower     where each vertex's lower neighbours start there
    first_neighbor  where its rotation starts in `rotation`: the higher neighbours, then the lower
    """

    def __init__(self, planarity: Planarity, max_vertices: int, max_edges: int) -> None:
        self.planarity = planarity
        self.blocks = planarity.blocks
        self.tree = planarity.tree
        self.first_lower = int32s(max_vertices + 1)
        self.first_neighbor = int32s(max_vertices + 1)
        self.rotation = int32s(2 * max_edges)
        self.is_reversed = flags(max_vertices)
        self.last_higher = int32s(max_vertices)
        self.next_lower = int32s(max_vertices)
        self.came_from = int32s(max_vertices)

    def embed(self, block: int) -> bool:
        """False if the block is not planar."""
        if not self.planarity.add_vertices(block, True):
            return False
        start = self.blocks.first_slot[block]
        size = self.blocks.num_vertices_in(block)
        self._lay_out(start, size)
        self._settle_directions(size)
        self._place_lower_neighbors(size)
        self._place_higher_neighbors(size)
        return True

    def _lay_out(self, start: int, size: int) -> None:
        first_edge = self.blocks.first_higher[start]
        for vertex in range(size + 1):
            self.first_lower[vertex] = 0
        for edge in range(first_edge, self.blocks.first_higher[start + size]):
            self.first_lower[self.blocks.higher[edge] - start + 1] += 1
        self.first_neighbor[0] = 0
        for vertex in range(size):
            self.first_lower[vertex + 1] += self.first_lower[vertex]
            higher_so_far = self.blocks.first_higher[start + vertex + 1] - first_edge
            self.first_neighbor[vertex + 1] = self.first_lower[vertex + 1] + higher_so_far
            self.next_lower[vertex] = self.last_higher[vertex] = self.first_lower[vertex] + higher_so_far

    def _settle_directions(self, size: int) -> None:
        """An indicator is tied to one that outlasts it, so the last tie is settled first."""
        for vertex in range(size):
            self.is_reversed[vertex] = False
        for tie in range(self.tree.num_ties - 1, -1, -1):
            other = self.tree.ties[2 * tie + 1]
            self.is_reversed[self.tree.ties[2 * tie]] = self.is_reversed[other >> 1] ^ (other & 1)

    def _place_lower_neighbors(self, size: int) -> None:
        for vertex in range(size):
            first = self.first_lower[vertex]
            count = self.first_lower[vertex + 1] - first
            for index in range(count):
                place = count - 1 - index if self.is_reversed[vertex] else index
                self.rotation[self.next_lower[vertex] + place] = self.tree.removed[first + index]

    def _place_higher_neighbors(self, size: int) -> None:
        """The paper's ENTIRE-EMBED: a search down from t meets each vertex's higher edges in rotation order."""
        for vertex in range(size):
            self.came_from[vertex] = NONE
        vertex = size - 1
        while vertex != NONE:
            if self.next_lower[vertex] == self.first_neighbor[vertex + 1]:
                vertex = self.came_from[vertex]
                continue
            lower = self.rotation[self.next_lower[vertex]]
            self.next_lower[vertex] += 1
            self.last_higher[lower] -= 1
            self.rotation[self.last_higher[lower]] = vertex
            if self.came_from[lower] == NONE:
                self.came_from[lower] = vertex
                vertex = lower
