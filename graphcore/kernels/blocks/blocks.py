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
    """Finds a graph's components, cut vertices, bridges and blocks, and an st-order of each block, in O(n + m).

    A *point* is a vertex's preorder number in the depth-first search. Each block hangs from its topmost vertex s by one
    tree edge {s, t}. The array `vertex` lists the blocks one after another, each in st-order from s to t. An index into
    that array is a *slot*, so a cut vertex has a slot in each of its blocks. The arrays are indexed as follows:

    by point   component; is_cut; block, which is the block that holds the edge to the point's parent
    by vertex  slot, which is the vertex's slot in that same block
    by block   sink (the point of t); first_slot; num_edges; is_bridge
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
        """Find the graph's components, blocks, cut vertices and bridges. The blocks' st-orders are left to `order`."""
        self.search.run()
        self._number_blocks()
        self._mark_cuts()
        self.is_ordered = False

    def order(self) -> None:
        """Compute an st-order of every block into the arrays `vertex` and `slot`, unless that is already done."""
        if not self.is_ordered:
            self._divide_slots()
            self._fill_slots()
            self.is_ordered = True

    def block_of_edge(self, edge: int) -> int:
        """Return the number of the block that contains the edge with this index.

        Every edge joins a vertex to one of its ancestors in the depth-first tree. It lies in the same block as the tree
        edge from its deeper end to that end's parent.
        """
        deeper = max(self.search.point[self.graph.tail[edge]], self.search.point[self.graph.head[edge]])
        return int(self.block[deeper])

    def count_rings(self, block: int) -> int:
        """Return the number of cycles in a cycle basis of the block: its edges, less its vertices, plus one."""
        return int(self.num_edges[block] - self.first_slot[block + 1] + self.first_slot[block] + 1)

    def number_in(self, block: int, vertex: int) -> int:
        """Return the st-number, counted from 0, that `vertex` has in `block`, to which it must belong.

        `slot[vertex]` is the vertex's index in the list of all the blocks' vertices. For the block's first vertex, s,
        that index is in an earlier block or is NONE, so a negative difference stands for 0.
        """
        return int(max(self.slot[vertex] - self.first_slot[block], 0))

    def copy_block(self, block: int, copy: Graph) -> None:
        """Overwrite the graph `copy` with this block.

        The copy's vertices are the st-numbers, and its edge 0 is {s, t}.
        """
        t = self.first_slot[block + 1] - self.first_slot[block] - 1
        copy.clear(t + 1)
        copy.add_edge(0, t)
        for number in range(t):
            for index in range(self.list_higher(block, number)):
                if number > 0 or self.higher[index] < t:
                    copy.add_edge(number, self.higher[index])
        copy.link()

    def _number_blocks(self) -> None:
        """Fill `component` and `block` for each point (a vertex's preorder number), and count components and blocks.

        A point starts a new block if no back edge from its subtree reaches above its parent. Every point is written to
        `sink` as the next block's t, but the count advances only if it does start a block. That avoids a branch.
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
        """Record each block's numbers of vertices and edges, and mark the cut vertices and the bridges.

        The vertex from which a block hangs is a cut vertex, unless it is a root of the search and has no other block.
        """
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
        """Do the first half of the st-ordering: reserve a range of the array `vertex` for each subtree of the search.

        Each point (a vertex's preorder number) gets a range for itself and its descendants in the same block. The range
        is cut from what is left of its parent's, on the side that faces the point's low point. So the point lies
        between its parent and its low point. A block's t gets the block's whole range except the entry of s. The range
        of point p is `room[2p]` to `room[2p + 1] - 1`.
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
        """Do the second half of the st-ordering: write each vertex's position to the arrays `vertex` and `slot`.

        `_divide_slots` gave each vertex a range of positions. Its children have taken all but one, which is its own.
        """
        for point in range(self.graph.num_vertices):
            if self.search.parent[point] != NONE:
                slot, vertex = self.room[2 * point], self.search.vertex[point]
                self.vertex[slot] = vertex
                self.slot[vertex] = slot

    def list_higher(self, block: int, number: int) -> int:
        """List the neighbours that come later in a block's st-order than the vertex whose st-number is `number`.

        Their st-numbers are written to `self.higher`, and their count is returned. Every neighbour is written, but the
        count advances only for a later one. That avoids a branch.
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
            # s may be in many blocks. Scanning its edges for each would be quadratic, so scan the block instead.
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
        """Prefetch what `list_higher` will read for the vertices that come shortly after index `slot` of `vertex`.

        The arrays depend on each other, so each is prefetched some calls after the array that gives its index.
        """
        fetch_soon(self.graph.first_arc, self.vertex[slot + 2 * AHEAD])
        fetch_soon(self.graph.neighbor, self.graph.first_arc[self.vertex[slot + AHEAD]])
        vertex = self.vertex[slot + AHEAD // 2]
        for arc in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            fetch_soon(self.slot, self.graph.neighbor[arc])
