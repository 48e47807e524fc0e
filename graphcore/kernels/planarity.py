"""Lempel, Even and Cederbaum's planarity test by vertex addition, on the PQ-tree."""

import cython

from graphcore.kernels.arrays import int32s
from graphcore.kernels.blocks import Blocks
from graphcore.kernels.pq_tree import Tree

if not cython.compiled:
    from graphcore.kernels.pq_tree import LEAF, NONE, P_NODE


class Planarity:
    """Tests one st-numbered block at a time.

    The tree's leaves are the edges from the vertices added so far to the others, and it admits the orders in which
    these can leave a plane drawing of the added part. A vertex can be added if its edges can be made consecutive.

    first_leaf, next_leaf  for each st-number, the chain of leaves that lead to it
    """

    def __init__(self, blocks: Blocks, max_vertices: int, max_edges: int) -> None:
        # There are at most m - n + 2 leaves at a time, fewer inner nodes, and two MERGED nodes for each vertex.
        max_nodes = 2 * max_edges + 8
        self.blocks = blocks
        self.tree = Tree(max_nodes, max_vertices)
        self.first_leaf = int32s(max_vertices)
        self.next_leaf = int32s(max_nodes)

    def is_planar(self, block: int) -> bool:
        m = self.blocks.num_edges_in(block)
        if m < 9 or m < self.blocks.num_vertices_in(block) + 3:  # too few edges or cycles for a K3,3
            return True
        return self.add_vertices(block, False)

    def add_vertices(self, block: int, embed: bool) -> bool:
        """Run the test. With `embed`, the tree is left with each vertex's lower neighbours and their ties."""
        start = self.blocks.first_slot[block]
        size = self.blocks.num_vertices_in(block)
        if size > 2 and self.blocks.num_edges_in(block) > 3 * size - 6:  # too many for Euler's formula
            return False
        for number in range(size):
            self.first_leaf[number] = NONE
        self._add_higher_edges(self.tree.reset(self._kind_for(start)), start, 0)
        for number in range(1, size if embed else size - 1):
            node = self.first_leaf[number]
            if self.next_leaf[node] == NONE:
                self.tree.replace_leaf(node, self._kind_for(start + number))
            elif not self._reduce(node):
                return False
            elif not embed and number == size - 2:  # t will take all the leaves, which cannot fail
                break
            else:
                node = self.tree.replace_full(self._kind_for(start + number), number if embed else NONE)
            self._add_higher_edges(node, start, number)
        return True

    def _reduce(self, leaf: int) -> bool:
        while leaf != NONE:
            self.tree.select(leaf)
            leaf = self.next_leaf[leaf]
        return self.tree.reduce()

    def _kind_for(self, slot: int) -> int:
        return LEAF if self.blocks.first_higher[slot + 1] - self.blocks.first_higher[slot] == 1 else P_NODE

    def _add_higher_edges(self, node: int, start: int, number: int) -> None:
        first = self.blocks.first_higher[start + number]
        stop = self.blocks.first_higher[start + number + 1]
        for edge in range(first, stop):
            leaf = node if stop - first == 1 else self.tree.add_leaf(node)
            target = self.blocks.higher[edge] - start
            self.tree.nodes[leaf].value = number
            self.next_leaf[leaf] = self.first_leaf[target]
            self.first_leaf[target] = leaf
