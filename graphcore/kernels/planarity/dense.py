"""Small, dense blocks, in the graph's bit matrix. Most are far from planar, and a few word operations show that.

A planar graph has at most 3n - 6 edges, and stays planar when an edge is contracted. So a block is not planar if some
contractions leave more. Contracting an edge at a vertex of degree 2 is what smooths that vertex away.
"""

import cython
import numpy as np

from graphcore.kernels.blocks.blocks import Blocks
from graphcore.kernels.planarity.subdivision import Subdivision
from graphcore.support.arrays import empty

if not cython.compiled:
    from graphcore.kernels.bits import WORD, bit, count_bits, lowest_bit

    NONE = -1
    MOST_VERTICES = 16  # counting takes time quadratic in the vertices, and `find_k33` cubic


class DenseBlock:
    """Shortcuts that can show a small block with many edges to be nonplanar without the PQ-tree.

    `load` selects a block, `has_too_many_edges` tries to rule out planarity by counting, and `find_k33` looks for a
    witness. A set of vertices is a 64-bit word, with a bit for each vertex.

    members    the set of the block's vertices
    neighbors  for each vertex: the set of its neighbours after the edge contractions made so far
    """

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.graph = blocks.graph
        self.neighbors = empty(WORD, np.uint64)
        self.members = self.block = 0

    def load(self, block: int) -> bool:
        """Make `block` the current block if this class's shortcuts apply to it, and return whether they do.

        They apply if the graph is stored as a bit matrix, and the block has n <= 16 vertices and at least 2n - 2 edges.
        """
        size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
        if not self.graph.is_small or size > MOST_VERTICES or self.blocks.num_edges[block] < 2 * size - 2:
            return False
        members = bit(self.blocks.vertex[self.blocks.first_slot[block]])
        for point in range(self.blocks.sink[block], self.graph.num_vertices):
            members |= bit(self.blocks.search.vertex[point]) if self.blocks.block[point] == block else 0
        self.members = members
        self.block = block
        return True

    # Counting

    def has_too_many_edges(self, left: int, num_edges: int) -> bool:
        """Return True if contractions leave more than 3n - 6 edges, which proves that a subgraph is not planar.

        The subgraph has the vertices `left`, with `num_edges` edges among them. Each step contracts a vertex of least
        degree into the neighbour with which it shares the fewest neighbours, so that few edges are lost. False proves
        nothing.
        """
        num_vertices = count_bits(left)
        for vertex in range(self.graph.num_vertices):
            self.neighbors[vertex] = self.graph.matrix[vertex]
        while num_edges <= 3 * num_vertices - 6:
            if num_vertices <= 5 or num_edges < num_vertices + 5:  # not even a K5 can be left
                return False
            vertex = self._with_fewest_neighbors(left, left)
            left ^= bit(vertex)
            around = self.neighbors[vertex] & left
            num_vertices -= 1
            if around:
                other = self._with_fewest_neighbors(around, around)
                num_edges -= 1 + count_bits(self.neighbors[other] & around)
                self._join(other, around ^ bit(other))
        return True

    def _with_fewest_neighbors(self, candidates: int, among: int) -> int:
        best = WORD * WORD
        while candidates:
            vertex = lowest_bit(candidates)
            best = min(best, count_bits(self.neighbors[vertex] & among) * WORD + vertex)
            candidates &= candidates - 1
        return best & WORD - 1

    def _join(self, vertex: int, others: int) -> None:
        self.neighbors[vertex] |= others
        while others:
            self.neighbors[lowest_bit(others)] |= bit(vertex)
            others &= others - 1

    # A witness

    def find_k33(self, witness: Subdivision) -> bool:
        """Look for a K3,3 in the block, allowing one of its nine edges to be a path of two edges.

        Return whether one was found. If so, it is stored in `witness`.
        """
        firsts = self.members
        while firsts:
            first = lowest_bit(firsts)
            firsts = seconds = firsts & firsts - 1
            while seconds:
                second = lowest_bit(seconds)
                seconds &= seconds - 1
                common = self.graph.matrix[first] & self.graph.matrix[second] & self.members
                if count_bits(common) >= 3 and self._find_third(first, second, common, witness):
                    return True
        return False

    def _find_third(self, first: int, second: int, common: int, witness: Subdivision) -> bool:
        """Try to complete a K3,3 that has the vertices `first` and `second` on one side. Return True on success.

        `common` is the bit set of their common neighbours. A third vertex must be adjacent to two of those, and reach
        one more either directly or through a single other vertex. The K3,3 is stored in `witness`.
        """
        others = thirds = self.members ^ bit(first) ^ bit(second)
        while thirds:
            third = lowest_bit(thirds)
            thirds &= thirds - 1
            reached = self.graph.matrix[third] & common
            if count_bits(reached) < 2:
                continue
            one = lowest_bit(reached)
            other = lowest_bit(reached & reached - 1)
            goals = (common ^ bit(one) ^ bit(other)) & (others ^ bit(third))
            if reached & goals:
                return self._build(first, second, third, one, other, lowest_bit(reached & goals), third, witness)
            ways = self.graph.matrix[third] & others & ~reached
            while ways:
                way = lowest_bit(ways)
                ways &= ways - 1
                if self.graph.matrix[way] & goals:
                    last = lowest_bit(self.graph.matrix[way] & goals)
                    return self._build(first, second, third, one, other, last, way, witness)
        return False

    def _build(
        self, first: int, second: int, third: int, one: int, other: int, last: int, way: int, witness: Subdivision
    ) -> bool:
        """Store in `witness` the K3,3 with the sides `first`, `second`, `third` and `one`, `other`, `last`.

        Each connection is a single edge, except that `third` reaches `last` through `way` if `way` is not `third`. The
        result is always True.
        """
        self.blocks.order()
        witness.start_paths(6)
        witness.branch[0] = self.blocks.number_in(self.block, first)
        witness.branch[1] = self.blocks.number_in(self.block, second)
        witness.branch[2] = self.blocks.number_in(self.block, third)
        witness.branch[3] = self.blocks.number_in(self.block, one)
        witness.branch[4] = self.blocks.number_in(self.block, other)
        witness.branch[5] = self.blocks.number_in(self.block, last)
        for path in range(8):
            witness.add_path(path // 3, NONE, 3 + path % 3)
        witness.add_path(2, NONE if way == third else self.blocks.number_in(self.block, way), 5)
        return True
