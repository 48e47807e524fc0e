"""Components, blocks and cut vertices (Hopcroft and Tarjan), and an st-numbering of every block, from one search.

The st-numbers come by list insertion in preorder: Tarjan's 1986 streamlining of Even and Tarjan.
"""

import cython

from graphcore.kernels.arrays import flags, int32s
from graphcore.kernels.graph import Graph
from graphcore.kernels.search import Search

if not cython.compiled:
    NONE = -1


class Blocks:
    """The blocks of one graph at a time, in O(n + m).

    Each block hangs from a point s by one tree edge {s, t}. The blocks' vertices, each block's from s to t,
    fill consecutive *slots*, so a cut vertex has a slot in each of its blocks.

    by point  component, is_cut; block and slot, of the block that holds the edge to the point's parent
    by block  sink (the point t); first_slot; num_edges; is_bridge
    by slot   vertex; first_higher, where its edges to later slots start in `higher`, after `direct_edges`
    higher    the later slot of each edge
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
        self.is_directed = False
        self.first_slot = int32s(max_edges + 1)
        self.is_bridge = flags(max_edges)
        self.vertex = int32s(2 * max_edges)
        self.first_higher = int32s(2 * max_edges + 2)
        self.higher = int32s(max_edges)
        self.earlier_end = int32s(max_edges)
        self.later_end = int32s(max_edges)

    def find(self) -> None:
        self.search.run()
        self._split()
        self._order()
        self._fill_slots()
        self._count()
        self.is_directed = False

    def block_of_edge(self, edge: int) -> int:
        """An edge joins a point to one of its ancestors, and lies in the block of the deeper one."""
        deeper = max(self.search.point[self.graph.tail[edge]], self.search.point[self.graph.head[edge]])
        return int(self.block[deeper])

    def copy_block(self, block: int, copy: Graph) -> None:
        """Make `copy` the block, with st-numbers for vertices and {s, t} as edge 0."""
        start = self.first_slot[block]
        t = self.first_slot[block + 1] - start - 1
        self.direct_edges()
        copy.clear(t + 1)
        copy.add_edge(0, t)
        for number in range(t):
            for edge in range(self.first_higher[start + number], self.first_higher[start + number + 1]):
                if number > 0 or self.higher[edge] - start < t:
                    copy.add_edge(number, self.higher[edge] - start)
        copy.link()

    def _split(self) -> None:
        """Give each point its component and its block.

        Whether a point starts a block is a toss-up in sparse graphs, so here and below that choice is arithmetic.
        """
        count = components = 0
        for point in range(self.graph.num_vertices):
            parent = self.search.parent[point]
            if parent == NONE:
                self.block[point] = self.slot[point] = NONE
                components += 1
            else:
                is_new = int(self.search.low[point] >= parent)  # no way around the parent
                self.block[point] = max(self.block[parent], count & -is_new)
                self.sink[count] = point
                count += is_new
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
            if parent != NONE:
                low = self.search.low[point]
                is_new = int(low >= parent)
                goes_first = self.precedes_child[low] & is_new - 1
                before = parent + (-goes_first & self.before[parent] - parent) + (-is_new & point - parent)
                after = parent + (goes_first - 1 & self.after[parent] - parent)
                after += -is_new & point - after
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
            self.slot[point] = slot
            self.vertex[slot] = self.search.vertex[point]
            point = following
        self.first_slot[0] = 0
        for block in range(self.num_blocks):
            t = self.sink[block]
            self.vertex[self.first_slot[block]] = self.search.vertex[self.search.parent[t]]
            self.first_slot[block + 1] = self.slot[t] + 1

    def _count(self) -> None:
        """Edges, cut vertices, bridges and isolated vertices. A root's first child does not make it a cut vertex."""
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
            for edge in range(self.graph.num_edges):
                if self.graph.repeated[edge]:
                    self.is_bridge[self.block_of_edge(edge)] = False

    def direct_edges(self) -> None:
        """List each edge under its earlier slot, by a counting sort. Many graphs are settled without that."""
        if self.is_directed:
            return
        self.is_directed = True
        num_slots = self.first_slot[self.num_blocks]
        for slot in range(num_slots + 2):
            self.first_higher[slot] = 0
        for edge in range(self.graph.num_edges):
            one = self.search.point[self.graph.tail[edge]]
            other = self.search.point[self.graph.head[edge]]
            ancestor = min(one, other)
            descendant = max(one, other)
            block = self.block[descendant]
            one = self.slot[descendant]
            other = max(self.slot[ancestor], self.first_slot[block])  # if it is s, its own slot is in an earlier block
            self.earlier_end[edge] = min(one, other)
            self.later_end[edge] = max(one, other)
        for edge in range(self.graph.num_edges):  # apart, so that the loop above need not wait for these stores
            self.first_higher[self.earlier_end[edge] + 2] += 1
        for slot in range(num_slots):
            self.first_higher[slot + 2] += self.first_higher[slot + 1]
        for edge in range(self.graph.num_edges):
            place = self.first_higher[self.earlier_end[edge] + 1]
            self.first_higher[self.earlier_end[edge] + 1] = place + 1
            self.higher[place] = self.later_end[edge]
