"""The rings of a block: the cycles of a minimum cycle basis."""

import cython

from graphcore.kernels.cycles.chains import Chains
from graphcore.kernels.cycles.shortest import ShortestCycles
from graphcore.kernels.planarity.vertex_addition import Planarity
from graphcore.support.arrays import int32s

if not cython.compiled:
    NONE = -1


class CycleBasis:
    """Gives the rings of one block at a time. Call `start`, and then `find_next` once for each ring.

    The rings of an outerplanar block are its inner faces (Leydold and Stadler), and take linear time. Any other block
    must have at most `max_rings` rings.

    ring  the st-numbers of the last ring's vertices, in order
    """

    def __init__(self, planarity: Planarity, max_vertices: int, max_edges: int, max_rings: int) -> None:
        self.blocks = planarity.blocks
        self.outerplanarity = planarity.outerplanarity
        self.max_rings = min(max_rings, max_edges)
        self.chains = Chains(self.blocks, max_vertices, max_edges, self.max_rings)
        self.shortest = ShortestCycles(self.chains, self.max_rings)
        self.ring = int32s(max_vertices + 1)
        self.num_rings = self.num_found = self.length = 0

    def start(self, block: int) -> int:
        """Begin with a block, and return its number of rings."""
        self.num_rings = self.blocks.count_rings(block)
        self.num_found = 0
        self.length = self.blocks.num_edges[block]
        if self.num_rings > 1 and not self.outerplanarity.test(block):
            self.chains.contract(block)
            self.shortest.start()
        return int(self.num_rings)

    def find_next(self) -> int:
        """Put the block's next ring in `ring`, and return its length."""
        if self.num_rings == 1:  # The st-order follows the cycle.
            for step in range(self.length):
                self.ring[step] = step
        elif self.outerplanarity.holds:
            first = self.outerplanarity.first_in_ring[self.num_found]
            self.length = self.outerplanarity.first_in_ring[self.num_found + 1] - first
            for step in range(self.length):
                self.ring[step] = self.outerplanarity.rings[first + step]
        else:
            self.shortest.find_next()
            self._expand(self.shortest.closing)
        self.num_found += 1
        return int(self.length)

    def _expand(self, closing: int) -> None:
        """List the vertices from the root to the tail of the arc `closing`, along that arc, and back to the root."""
        self.length = 1
        self.ring[0] = self.chains.number[self.chains.head[closing ^ 1]]
        self._climb(self.chains.head[closing ^ 1])
        for step in range(self.length // 2):
            mirror = self.length - 1 - step
            self.ring[step], self.ring[mirror] = self.ring[mirror], self.ring[step]
        self._follow(closing)
        self._climb(self.chains.head[closing])
        self.length -= 1  # The root is not repeated.

    def _climb(self, junction: int) -> None:
        while self.shortest.came_by[junction] != NONE:
            arc = self.shortest.came_by[junction] ^ 1
            self._follow(arc)
            junction = self.chains.head[arc]

    def _follow(self, arc: int) -> None:
        """Append the vertices of an arc to `ring`, which ends with the arc's tail."""
        self.ring[self.length] = self.chains.first_step[arc]
        for step in range(self.length + 1, self.length + self.chains.length[arc >> 1]):
            self.ring[step] = self.chains.beyond(self.ring[step - 2], self.ring[step - 1])
        self.length += self.chains.length[arc >> 1]
