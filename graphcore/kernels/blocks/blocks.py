"""Components, blocks and cut vertices (Hopcroft and Tarjan), and an st-numbering of every block, from one search.

The st-numbers are those of list insertion in preorder, which is Tarjan's 1986 streamlining of Even and Tarjan. There a
subtree stays together, so its place follows from its size, and no list is needed.
"""

import cython

from graphcore.kernels.blocks.search import Search
from graphcore.kernels.graph.adjacency import Graph
from graphcore.support.arrays import flags, int32s

if not cython.compiled:
    from graphcore.kernels.bits import CACHED_VERTICES, fetch_soon, lowest_bit

    NONE = -1
    AHEAD = 8


class Blocks:
    """The blocks of one graph at a time, in O(n + m).

    Each block hangs from a point s by one tree edge {s, t}. The blocks' vertices, each block's from s to t,
    fill consecutive *slots*, so a cut vertex has a slot in each of its blocks.

    by point   component, is_cut; block, the one that holds the edge to the point's parent
    by vertex  slot, in that block
    by block   sink (the point t); first_slot; num_edges; is_bridge
    by slot    vertex
    """

    def __init__(self, graph: Graph, max_vertices: int, max_edges: int, multigraph: bool) -> None:
        self.graph = graph
        self.search = Search(graph, max_vertices)
        self.multigraph = multigraph
        self.num_blocks = 0
        self.num_components = 0
        self.num_isolated = 0
        self.num_cut_vertices = 0
        self.component = int32s(max_vertices)
        self.is_cut = flags(max_vertices)
        self.block = int32s(max_vertices)
        self.slot = int32s(max_vertices)
        self.room = int32s(2 * max_vertices)
        self.is_ordered = False
        self.precedes_child = flags(max_vertices)
        self.sink = int32s(max_edges + 1)
        self.num_edges = int32s(max_edges + 1)
        self.first_slot = int32s(max_edges + 1)
        self.is_bridge = flags(max_edges)
        self.vertex = int32s(2 * max_edges)
        self.higher = int32s(max_vertices)

    def find(self) -> None:
        self.split()
        self.order()

    def split(self) -> None:
        """Find all but the st-orders, which `vertex` and `slot` hold."""
        self.search.run()
        self._number_blocks()
        self._mark_cuts()
        self.is_ordered = False

    def order(self) -> None:
        """Find the st-orders, unless they are known."""
        if not self.is_ordered:
            self._divide_slots()
            self._fill_slots()
            self.is_ordered = True

    def block_of_edge(self, edge: int) -> int:
        """Return an edge's block. An edge joins a point to an ancestor, and lies in the block of the deeper one."""
        deeper = max(self.search.point[self.graph.tail[edge]], self.search.point[self.graph.head[edge]])
        return int(self.block[deeper])

    def number_in(self, block: int, vertex: int) -> int:
        """Return the st-number of one of a block's vertices. Only s has its own slot elsewhere, in an earlier block."""
        return int(max(self.slot[vertex] - self.first_slot[block], 0))

    def copy_block(self, block: int, copy: Graph) -> None:
        """Make `copy` the block, with st-numbers for vertices and {s, t} as edge 0."""
        t = self.first_slot[block + 1] - self.first_slot[block] - 1
        copy.clear(t + 1)
        copy.add_edge(0, t)
        for number in range(t):
            for index in range(self.list_higher(block, number)):
                if number > 0 or self.higher[index] < t:
                    copy.add_edge(number, self.higher[index])
        copy.link()

    def _number_blocks(self) -> None:
        """Give each point its component and its block. A point starts a block if there is no way around its parent.

        It is stored as the next block's t before that is known, which spares a branch.
        """
        count = components = 0
        for point in range(self.graph.num_vertices):
            parent = self.search.parent[point]
            if parent == NONE:
                self.block[point] = self.slot[self.search.vertex[point]] = NONE
                components += 1
            else:
                starts_block = self.search.low[point] >= parent
                above = self.block[parent]
                self.block[point] = count if starts_block else above
                self.sink[count] = point
                count += starts_block
            self.component[point] = components - 1
            self.is_cut[point] = False
        self.num_blocks = count
        self.num_components = components

    def _mark_cuts(self) -> None:
        """Give the blocks their sizes, and mark cut vertices and bridges. A root's first child does not make it one."""
        cut_vertices = roots = slots = self.first_slot[0] = 0
        for block in range(self.num_blocks):
            t = self.sink[block]
            s = self.search.parent[t]
            self.vertex[slots] = self.search.vertex[s]
            self.first_slot[block + 1] = slots = slots + self.search.size[t] + 1
            self.num_edges[block] = num_edges = self.search.num_edges[t]
            self.is_bridge[block] = num_edges == 1
            is_first = (self.block[s] == NONE) & (t == s + 1)
            roots += is_first
            cut_vertices += not (is_first | self.is_cut[s])
            self.is_cut[s] = not is_first
        self.num_cut_vertices = cut_vertices
        self.num_isolated = self.num_components - roots
        if self.multigraph:
            self.graph.list_edges()
            for edge in range(self.graph.num_edges):
                if self.graph.repeats[edge]:
                    self.is_bridge[self.block_of_edge(edge)] = False

    def _divide_slots(self) -> None:
        """Give each point a range of slots for itself and its subtree in its block, out of what its parent has left.

        It takes them from the side where its low point is, and so lies between the two. A block's t takes all but the
        slot of s. The range of point p is room[2p] to room[2p + 1] - 1.
        """
        for point in range(self.graph.num_vertices):
            parent = self.search.parent[point]
            if parent == NONE:
                continue
            low = self.search.low[point]
            size = self.search.size[point]
            if low >= parent:
                start = self.first_slot[self.block[point]] + 1
                self.precedes_child[parent] = True
            elif self.precedes_child[low]:
                start = self.room[2 * parent]
                self.room[2 * parent] = start + size
                self.precedes_child[parent] = False
            else:
                self.room[2 * parent + 1] = start = self.room[2 * parent + 1] - size
                self.precedes_child[parent] = True
            self.room[2 * point] = start
            self.room[2 * point + 1] = start + size

    def _fill_slots(self) -> None:
        """Put each point in the one slot that its children have left it."""
        for point in range(self.graph.num_vertices):
            if self.search.parent[point] != NONE:
                slot, vertex = self.room[2 * point], self.search.vertex[point]
                self.vertex[slot] = vertex
                self.slot[vertex] = slot

    def list_higher(self, block: int, number: int) -> int:
        """Leave in `higher` the st-numbers of a vertex's later neighbours, and return how many there are.

        Each neighbour is stored before it is known to be a later one, which spares a branch.
        """
        start = self.first_slot[block]
        size = self.first_slot[block + 1] - start
        vertex = self.vertex[start + number]
        count = 0
        if self.graph.is_small:
            neighbors = self.graph.matrix[vertex]
            while neighbors:
                self.higher[count] = other = self.slot[lowest_bit(neighbors)] - start
                count += (other > number) & (other < size)
                neighbors &= neighbors - 1
        elif number == 0 and self.graph.first_arc[vertex + 1] - self.graph.first_arc[vertex] > size:
            # This s is in many blocks, so its own edges must not be gone through for each.
            for other in range(1, size):
                self.higher[count] = other
                count += self.search.highest[self.search.point[self.vertex[start + other]]] == self.search.point[vertex]
        else:
            if size > CACHED_VERTICES and number + 2 * AHEAD < size:
                self._fetch_ahead(start + number)
            for arc in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                self.higher[count] = other = self.slot[self.graph.neighbor[arc]] - start
                count += (other > number) & (other < size)
        return count

    def _fetch_ahead(self, slot: int) -> None:
        """Have the cache load what the next calls will read. Each array is fetched once the one before it is there."""
        fetch_soon(self.graph.first_arc, self.vertex[slot + 2 * AHEAD])
        fetch_soon(self.graph.neighbor, self.graph.first_arc[self.vertex[slot + AHEAD]])
        vertex = self.vertex[slot + AHEAD // 2]
        for arc in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            fetch_soon(self.slot, self.graph.neighbor[arc])
