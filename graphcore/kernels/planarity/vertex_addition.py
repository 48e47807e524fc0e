"""Lempel, Even and Cederbaum's planarity test by vertex addition, on the PQ-tree."""

import cython

from graphcore.kernels.blocks.blocks import Blocks
from graphcore.kernels.planarity.dense import DenseBlock
from graphcore.kernels.planarity.pq_tree import Tree
from graphcore.support.arrays import flags, int32s

if not cython.compiled:
    from graphcore.kernels.planarity.pq_tree import LEAF, NONE, P_NODE


class Planarity:
    """Tests one st-numbered block at a time.

    The tree's leaves are the edges from the vertices added so far to the others, and it admits the orders in which
    these can leave a plane drawing of the added part. A vertex can be added if its edges can be made consecutive.

    first_leaf, next_leaf  for each st-number, the chain of leaves that lead to it
    first_lower            where its lower neighbours start in the tree's `removed`
    num_higher             how many higher ones it has
    failed                 the vertex that could not be added
    """

    def __init__(self, blocks: Blocks, max_vertices: int, max_edges: int) -> None:
        # There are at most m - n + 2 leaves at a time, fewer inner nodes, and two MERGED nodes for each vertex.
        max_nodes = 2 * max_edges + 8
        self.blocks = blocks
        self.dense = DenseBlock(blocks)
        self.tree = Tree(max_nodes, max_vertices)
        self.first_leaf = int32s(max_vertices)
        self.next_leaf = int32s(max_nodes)
        self.first_lower = int32s(max_vertices + 1)
        self.num_higher = int32s(max_vertices)
        self.is_reversed = flags(max_vertices)
        self.failed = NONE

    def is_planar(self, block: int) -> bool:
        m = self.blocks.num_edges[block]
        n = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
        if m < 9 or m < n + 3:  # too few edges or cycles for a K3,3
            return True
        return not self._has_too_many_edges(block) and self.add_vertices(block, False)

    def prove(self, block: int) -> bool:
        """Test a block so that `Rotations` or `Obstruction` can follow. If counting decides, `failed` is NONE."""
        self.failed = NONE
        return not self._has_too_many_edges(block) and self.add_vertices(block, True)

    def _has_too_many_edges(self, block: int) -> bool:
        """Count by Euler's formula: the block's edges or, if it is small and dense, those of its contractions."""
        size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
        if size > 2 and self.blocks.num_edges[block] > 3 * size - 6:
            return True
        return self.dense.load(block) and self.dense.has_too_many_edges()

    def add_vertices(self, block: int, embed: bool) -> bool:
        """Run the test. With `embed`, the tree is left with each vertex's lower neighbours and their ties."""
        size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
        self.blocks.order()
        for number in range(size):
            self.first_leaf[number] = NONE
        self.first_lower[0] = self.first_lower[1] = 0
        self.num_higher[0] = count = self.blocks.list_higher(block, 0)
        self._add_higher_edges(self.tree.reset(LEAF if count == 1 else P_NODE), 0, count)
        for number in range(1, size if embed else size - 1):
            node = self.first_leaf[number]
            count = self.blocks.list_higher(block, number)
            kind = LEAF if count == 1 else P_NODE
            if self.next_leaf[node] == NONE:
                self.tree.replace_leaf(node, kind)
            elif not self._reduce(node):
                self.failed = number
                return False
            elif not embed and number == size - 2:  # t will take all the leaves, which cannot fail
                break
            else:
                node = self.tree.replace_full(kind, number if embed else NONE)
            if embed:
                self.first_lower[number + 1] = self.tree.num_removed
                self.num_higher[number] = count
            else:
                self.tree.num_removed = 0
            self._add_higher_edges(node, number, count)
        return True

    def take_all_leaves(self) -> None:
        """Give every leaf to the vertex that failed. That always works, and embeds all that was added."""
        self.tree.replace_all(self.failed)
        self.first_lower[self.failed + 1] = self.tree.num_removed
        self.settle_directions(self.failed)

    def settle_directions(self, last: int) -> None:
        """Put all vertices' lower neighbours in the same sense as those of the last.

        An indicator is tied to one that outlasts it, so the last tie is settled first.
        """
        for vertex in range(last + 1):
            self.is_reversed[vertex] = False
        for tie in range(self.tree.num_ties - 1, -1, -1):
            vertex = self.tree.ties[2 * tie]
            other = self.tree.ties[2 * tie + 1]
            self.is_reversed[vertex] = is_reversed = self.is_reversed[other >> 1] ^ (other & 1)
            left = self.first_lower[vertex]
            right = self.first_lower[vertex + 1] - 1
            while is_reversed and left < right:
                self.tree.removed[left], self.tree.removed[right] = self.tree.removed[right], self.tree.removed[left]
                left += 1
                right -= 1

    def _reduce(self, leaf: int) -> bool:
        while leaf != NONE:
            self.tree.select(leaf)
            leaf = self.next_leaf[leaf]
        return self.tree.reduce()

    def _add_higher_edges(self, node: int, number: int, count: int) -> None:
        for index in range(count):
            leaf = node if count == 1 else self.tree.add_leaf(node)
            target = self.blocks.higher[index]
            self.tree.nodes[leaf].value = number
            self.next_leaf[leaf] = self.first_leaf[target]
            self.first_leaf[target] = leaf
