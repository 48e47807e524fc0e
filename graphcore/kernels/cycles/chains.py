"""A block with each path through vertices of degree 2 contracted to one edge, so that its size follows its rings."""

import cython

from graphcore.kernels.blocks.blocks import Blocks
from graphcore.kernels.graph.adjacency import Graph
from graphcore.support.arrays import int32s

if not cython.compiled:
    NONE = -1


class Chains:
    """Contracts one block at a time, in O(m). For r rings, at most 2r junctions and 3r chains remain.

    A *junction* is s, t, or a vertex with more than two neighbours. A *chain* is a path from one junction to the next.
    Chain c has the arcs 2c, which leads up the st-order, and 2c + 1. The first chain that leads up to each junction is
    in a spanning tree.

    by st-number  junction: its number as a junction, or NONE
    by junction   number, its st-number; first_arc that leaves it
    by arc        head, the junction to which it leads; first_step, the st-number after its tail; next_arc from its tail
    by chain      length; cotree: its number among the chains outside the spanning tree, from 1, or else 0
    """

    def __init__(self, blocks: Blocks, max_vertices: int, max_edges: int, max_rings: int) -> None:
        self.blocks = blocks
        self.block = Graph(max_vertices, max_edges)
        self.num_junctions = self.num_chains = self.num_cotree = 0
        self.junction = int32s(max_vertices)
        self.number = int32s(2 * max_rings)
        self.first_arc = int32s(2 * max_rings)
        self.head = int32s(6 * max_rings)
        self.first_step = int32s(6 * max_rings)
        self.next_arc = int32s(6 * max_rings)
        self.length = int32s(3 * max_rings)
        self.cotree = int32s(3 * max_rings)

    def contract(self, block: int) -> None:
        self.blocks.copy_block(block, self.block)
        self.num_junctions = self.num_chains = self.num_cotree = 0
        t = self.block.num_vertices - 1
        for number in range(t + 1):
            self.junction[number] = NONE
            if number in (0, t) or self.block.first_arc[number + 1] - self.block.first_arc[number] > 2:
                self.junction[number] = self.num_junctions
                self.number[self.num_junctions] = number
                self.first_arc[self.num_junctions] = NONE
                self.num_junctions += 1
        for junction in range(self.num_junctions):
            number = self.number[junction]
            for arc in range(self.block.first_arc[number], self.block.first_arc[number + 1]):
                if self.block.neighbor[arc] > number:
                    self._add_chain(junction, self.block.neighbor[arc])

    def beyond(self, before: int, number: int) -> int:
        """Return the neighbour other than `before` of a vertex inside a chain. All three are st-numbers."""
        arc = self.block.first_arc[number]
        return int(self.block.neighbor[arc] ^ self.block.neighbor[arc + 1] ^ before)

    def _add_chain(self, tail: int, first_step: int) -> None:
        before, number, length = self.number[tail], first_step, 1
        while self.junction[number] == NONE:
            before, number = number, self.beyond(before, number)
            length += 1
        chain, head = self.num_chains, self.junction[number]
        self.num_chains += 1
        self.length[chain] = length
        is_in_tree = self.first_arc[head] == NONE
        self.num_cotree += not is_in_tree
        self.cotree[chain] = 0 if is_in_tree else self.num_cotree
        self._add_arc(2 * chain, tail, first_step, head)
        self._add_arc(2 * chain + 1, head, before, tail)

    def _add_arc(self, arc: int, tail: int, first_step: int, head: int) -> None:
        self.head[arc] = head
        self.first_step[arc] = first_step
        self.next_arc[arc] = self.first_arc[tail]
        self.first_arc[tail] = arc
