"""Lempel, Even and Cederbaum's planarity test by vertex addition, on the PQ-tree."""

import cython

from graphcore.kernels.blocks.blocks import Blocks
from graphcore.kernels.planarity.dense import DenseBlock
from graphcore.kernels.planarity.outerplanar import Outerplanarity
from graphcore.kernels.planarity.pq_tree import Tree
from graphcore.support.arrays import flags, int32s

if not cython.compiled:
    from graphcore.kernels.planarity.pq_tree import LEAF, NONE, P_NODE


class Planarity:
    """Tests one block at a time for planarity, by adding its vertices in st-order (Lempel, Even and Cederbaum).

    The leaves of a PQ-tree stand for the edges from the vertices added so far to the remaining vertices. The tree
    admits the orders in which these edges can leave a plane drawing of the added part. The next vertex can be added if
    the edges that lead to it can be made consecutive. Vertices are named by their st-numbers.

    first_leaf, next_leaf  for each vertex: the linked list of the leaves that lead to it
    first_lower            for each vertex: where its lower-numbered neighbours start in `tree.removed`
    num_higher             for each vertex: how many higher-numbered neighbours it has
    failed                 the vertex that could not be added
    """

    def __init__(self, blocks: Blocks, max_vertices: int, max_edges: int) -> None:
        # There are at most m - n + 2 leaves at a time, fewer inner nodes, and two MERGED nodes for each vertex.
        max_nodes = 2 * max_edges + 8
        self.blocks = blocks
        self.dense = DenseBlock(blocks)
        self.outerplanarity = Outerplanarity(blocks, max_vertices, max_edges)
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
        """Return whether a block is planar, and keep the state from which a proof of the answer is built.

        `Rotations` can then build an embedding, or `Obstruction` a K5 or K3,3. If an edge count alone shows that the
        block is not planar, the PQ-tree does not run, and `failed` is NONE. An outerplanar block is embedded by its
        outer cycle, and so needs only a verdict.
        """
        self.failed = NONE
        if self.outerplanarity.test(block):
            return self.is_planar(block)
        return not self._has_too_many_edges(block) and self.add_vertices(block, True)

    def _has_too_many_edges(self, block: int) -> bool:
        """Return True if the block is nonplanar by Euler's bound, which allows at most 3n - 6 edges on n vertices.

        For a small, dense block, the bound is also tried after contracting some edges. False proves nothing.
        """
        size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
        num_edges = self.blocks.num_edges[block]
        if size > 2 and num_edges > 3 * size - 6:
            return True
        return self.dense.load(block) and self.dense.has_too_many_edges(self.dense.members, num_edges)

    def add_vertices(self, block: int, embed: bool) -> bool:
        """Return whether a block is planar, by adding its vertices to the PQ-tree in st-order.

        If it is not, `failed` is the st-number of the vertex that could not be added. With `embed`, keep what an
        embedding needs: `tree.removed` lists each vertex's lower-numbered neighbours in order, and `tree.ties` says
        which of those lists run in opposite directions.
        """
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
        """After a failed test, complete an embedding of the vertices that were added before the failure.

        All the edges that leave those vertices (the PQ-tree's leaves) are treated as if they led to the vertex that
        failed. That always succeeds, and lists the edges' lower ends in `tree.removed`, in their order in the drawing.
        """
        self.tree.replace_all(self.failed)
        self.first_lower[self.failed + 1] = self.tree.num_removed
        self.settle_directions(self.failed)

    def settle_directions(self, last: int) -> None:
        """Reverse some vertices' lists of lower neighbours in `tree.removed`, so that all run the same way round.

        The list of the vertex with the st-number `last` sets the direction. Each entry of `tree.ties` gives the
        direction of one list relative to a list whose own entry comes later, so the entries are processed from last to
        first.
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
        self.tree.num_ties = 0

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
