"""Components, blocks and cut vertices (Hopcroft and Tarjan), and an st-numbering of every block, from one search.

The st-numbers come by list insertion in preorder: Tarjan's 1986 streamlining of Even and Tarjan.
"""

import cython

from graphcore.arrays import flags, int32s
from graphcore.kernels.blocks.search import Search
from graphcore.kernels.graph.adjacency import Graph

if not cython.compiled:
    from graphcore.kernels.bits import lowest_bit

    NONE = -1


class Blocks:
    """The blocks of one graph at a time, in O(n + m).

    Each block hangs from a point s by one tree edge {s, t}. The blocks' vertices, each block's from s to t,
    fill consecutive *slots*, so a cut vertex has a slot in each of its blocks.

    by point   component, is_cut; block, the one that holds the edge to the point's parent
    by vertex  slot, in that block
    by block   sink (the point t); first_slot; num_edges; is_bridge
    by slot    vertex; is_next_to_s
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
        self.before = int32s(max_vertices)
        self.after = int32s(max_vertices)
        self.precedes_child = flags(max_vertices)
        self.sink = int32s(max_edges + 1)
        self.num_edges = int32s(max_edges + 1)
        self.first_slot = int32s(max_edges + 1)
        self.is_bridge = flags(max_edges)
        self.vertex = int32s(2 * max_edges)
        self.is_next_to_s = flags(2 * max_edges)
        self.higher = int32s(max_vertices)

    def find(self) -> None:
        self.search.run()
        self._split()
        self._order()
        self._fill_slots()
        self._count()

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

    def _split(self) -> None:
        """Give each point its component and its block."""
        count = components = 0
        for point in range(self.graph.num_vertices):
            parent = self.search.parent[point]
            if parent == NONE:
                self.block[point] = self.slot[self.search.vertex[point]] = NONE
                components += 1
            else:
                if self.search.low[point] >= parent:  # there is no way around the parent
                    self.block[point] = count
                    self.sink[count] = point
                    count += 1
                else:
                    self.block[point] = self.block[parent]
            self.component[point] = components - 1
        self.num_blocks = count
        self.num_components = components

    def _order(self) -> None:
        """Make a ring of each block's points, without s.

        A point goes next to its parent, on the side where its low point is, and so lies between the two. The first
        point of a block goes next to itself, which makes a ring of one.
        """
        for point in range(self.graph.num_vertices):
            parent = self.search.parent[point]
            if parent == NONE:
                continue
            low = self.search.low[point]
            goes_first = low < parent and self.precedes_child[low]
            if low >= parent:
                before = after = point
            elif goes_first:
                before, after = self.before[parent], parent
            else:
                before, after = parent, self.after[parent]
            self.before[point] = before
            self.after[point] = after
            self.after[before] = self.before[after] = point
            self.precedes_child[parent] = not goes_first

    def _fill_slots(self) -> None:
        """Open each ring after its t, and follow them all as one list."""
        point = NONE
        for block in range(self.num_blocks - 1, -1, -1):
            t = self.sink[block]
            point, self.after[t] = self.after[t], point
        for place in range(self.graph.num_vertices - self.num_components):
            following = self.after[point]
            slot = place + self.block[point] + 1  # each block so far has one more, for its s
            self.vertex[slot] = vertex = self.search.vertex[point]
            self.slot[vertex] = slot
            self.is_next_to_s[slot] = self.block[self.search.highest[point]] != self.block[point]
            point = following
        self.first_slot[0] = 0
        for block in range(self.num_blocks):
            t = self.sink[block]
            self.vertex[self.first_slot[block]] = self.search.vertex[self.search.parent[t]]
            self.first_slot[block + 1] = self.slot[self.search.vertex[t]] + 1

    def _count(self) -> None:
        """Count edges, cut vertices and isolated vertices, and mark bridges.

        A root's first child does not make it a cut vertex.
        """
        for block in range(self.num_blocks):
            self.num_edges[block] = 0
        for point in range(self.graph.num_vertices):
            self.is_cut[point] = False
            self.num_edges[max(self.block[point], 0)] += self.search.num_above[point]  # none at a root
        cut_vertices = roots = 0
        for block in range(self.num_blocks):
            t = self.sink[block]
            s = self.search.parent[t]
            is_first = (self.block[s] == NONE) & (t == s + 1)
            roots += is_first
            cut_vertices += not (is_first | self.is_cut[s])
            self.is_cut[s] = not is_first
            self.is_bridge[block] = self.num_edges[block] == 1
        self.num_cut_vertices = cut_vertices
        self.num_isolated = self.num_components - roots
        if self.multigraph:
            self.graph.list_edges()
            for edge in range(self.graph.num_edges):
                if self.graph.repeats[edge]:
                    self.is_bridge[self.block_of_edge(edge)] = False

    def list_higher(self, block: int, number: int) -> int:
        """Leave in `higher` the st-numbers of a vertex's later neighbours, and return how many there are.

        Each neighbour is stored before it is known to be a later one, which spares a branch.
        """
        start = self.first_slot[block]
        size = self.first_slot[block + 1] - start
        vertex = self.vertex[start + number]
        count = 0
        if number == 0:  # s may be in many blocks, so its own edges are not gone through for each
            for other in range(1, size):
                self.higher[count] = other
                count += self.is_next_to_s[start + other]
        elif self.graph.is_small:
            neighbors = self.graph.matrix[vertex]
            while neighbors:
                self.higher[count] = other = self.slot[lowest_bit(neighbors)] - start
                count += (other > number) & (other < size)
                neighbors &= neighbors - 1
        else:
            for arc in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                self.higher[count] = other = self.slot[self.graph.neighbor[arc]] - start
                count += (other > number) & (other < size)
        return count
