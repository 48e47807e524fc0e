"""How much each cut vertex and each bridge cuts off, from the sizes of the search's subtrees."""

import cython

from graphcore.kernels.arrays import int32s
from graphcore.kernels.blocks import Blocks
from graphcore.kernels.column import Column
from graphcore.kernels.sorting import KeySort

if not cython.compiled:
    NONE = -1


class CutVertexRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(rows)
        self.vertex = Column(rows)
        self.end = Column(rows)
        self.part_sizes = Column(2 * rows)
        self.num_cut_off = Column(rows)

    def claim(self, count: int) -> int:
        """Rows in all the columns but `part_sizes`."""
        self.graph.claim(count)
        self.vertex.claim(count)
        self.num_cut_off.claim(count)
        return self.end.claim(count)


class BridgeRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(rows)
        self.src = Column(rows)
        self.dst = Column(rows)
        self.block_id = Column(rows)
        self.num_cut_off = Column(rows)

    def claim(self, count: int) -> int:
        self.graph.claim(count)
        self.src.claim(count)
        self.dst.claim(count)
        self.block_id.claim(count)
        return self.num_cut_off.claim(count)


class Cuts:
    """A block hangs from its point s, and without s or a bridge {s, t}, the subtree of t falls off. O(n).

    num_below                the points in each point's subtree, itself included
    first_block, next_block  for each point, the chain of the blocks that hang from it
    hanging                  the points that hang by each block
    listed                   the bridges or the cut vertices, gathered without a branch
    """

    def __init__(self, blocks: Blocks, max_vertices: int) -> None:
        self.blocks = blocks
        self.num_below = int32s(max_vertices)
        self.component_size = int32s(max_vertices)
        self.first_block = int32s(max_vertices)
        self.next_block = int32s(max_vertices + 1)
        self.hanging = int32s(max_vertices + 1)
        self.listed = int32s(max_vertices + 1)
        self.order = KeySort(max_vertices)

    def measure(self) -> None:
        for point in range(self.blocks.graph.num_vertices):
            self.num_below[point] = 1
        for point in range(self.blocks.graph.num_vertices - 1, -1, -1):
            parent = self.blocks.search.parent[point]
            if parent == NONE:
                self.component_size[self.blocks.component[point]] = self.num_below[point]
            else:
                self.num_below[parent] += self.num_below[point]

    def record_bridges(self, index: int, rows: BridgeRows) -> None:
        count = 0
        for block in range(self.blocks.num_blocks):
            self.listed[count] = block
            count += self.blocks.is_bridge[block]
        first = rows.claim(count)
        if first == NONE:
            return
        for row in range(first, first + count):
            block = self.listed[row - first]
            t = self.blocks.sink[block]
            one = self.blocks.vertex[self.blocks.first_slot[block]]
            other = self.blocks.search.vertex[t]
            rest = self.component_size[self.blocks.component[t]] - self.num_below[t]
            rows.graph.data[row] = index
            rows.src.data[row] = self.blocks.graph.rows.ids[min(one, other)]
            rows.dst.data[row] = self.blocks.graph.rows.ids[max(one, other)]
            rows.block_id.data[row] = block
            rows.num_cut_off.data[row] = min(self.num_below[t], rest)

    def record_cut_vertices(self, index: int, rows: CutVertexRows) -> None:
        """A cut vertex leaves a part for each of its blocks. With the blocks, the cut vertices form a forest."""
        none = self.blocks.num_blocks  # a last link, of no size
        self.next_block[none] = none
        self.hanging[none] = 0
        for point in range(self.blocks.graph.num_vertices):
            self.first_block[point] = none
        for block in range(self.blocks.num_blocks):
            s = self.blocks.search.parent[self.blocks.sink[block]]
            self.next_block[block] = self.first_block[s]
            self.first_block[s] = block
            self.hanging[block] = self.num_below[self.blocks.sink[block]]
        count = 0
        for point in range(self.blocks.graph.num_vertices):
            self.listed[count] = point
            count += self.blocks.is_cut[point]
        num_trees = self.blocks.num_components - self.blocks.num_isolated
        place = rows.part_sizes.claim(self.blocks.num_blocks + count - num_trees)
        first = rows.claim(count)
        if place == NONE or first == NONE:
            return
        for row in range(first, first + count):
            point = self.listed[row - first]
            others = self.component_size[self.blocks.component[point]] - 1
            num_parts = self._write_parts(point, others, rows.part_sizes, place)
            rows.num_cut_off.data[row] = others - rows.part_sizes.data[place]
            place += num_parts
            rows.graph.data[row] = index
            rows.vertex.data[row] = self.blocks.graph.rows.ids[self.blocks.search.vertex[point]]
            rows.end.data[row] = place

    def _write_parts(self, point: int, others: int, sizes: Column, place: int) -> int:
        """Descending. Returns how many there are. Up to three are sorted without a branch, and an absent one is 0."""
        block = self.first_block[point]
        one = self.hanging[block]
        two = self.hanging[self.next_block[block]]
        if self.hanging[self.next_block[self.next_block[block]]] == 0:
            above = others - one - two
            largest = max(above, max(one, two))
            least = min(above, min(one, two))
            sizes.data[place] = largest
            sizes.data[place + 1 + (least > 0)] = least
            sizes.data[place + 1] = others - largest - least
            return 3 if least else 2
        count = 0
        while self.hanging[block]:
            self.order.keys[count] = self.hanging[block]
            others -= self.hanging[block]
            count += 1
            block = self.next_block[block]
        self.order.keys[count] = others
        count += others > 0  # a root has nothing above it
        self.order.sort(0, count)
        for part in range(count):
            sizes.data[place + part] = self.order.keys[count - 1 - part]
        return count
