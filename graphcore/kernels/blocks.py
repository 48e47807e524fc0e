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
    by block  sink (the point t); first_slot; is_bridge
    by slot   vertex; first_higher, where its edges to later slots start in `higher`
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
        self.sink = int32s(max_edges)
        self.first_slot = int32s(max_edges + 1)
        self.is_bridge = flags(max_edges)
        self.vertex = int32s(2 * max_edges)
        self.first_higher = int32s(2 * max_edges + 2)
        self.higher = int32s(max_edges)
        self.earlier_end = int32s(max_edges)
        self.later_end = int32s(max_edges)

    def find(self) -> None:
        self.search.run()
        self._split_and_order()
        self._fill_slots()
        self._direct_edges()
        self._mark_bridges()

    def num_vertices_in(self, block: int) -> int:
        return int(self.first_slot[block + 1] - self.first_slot[block])

    def num_edges_in(self, block: int) -> int:
        return int(self.first_higher[self.first_slot[block + 1]] - self.first_higher[self.first_slot[block]])

    def block_of_edge(self, edge: int) -> int:
        """An edge joins a point to one of its ancestors, and lies in the block of the deeper one."""
        deeper = max(self.search.point[self.graph.tail[edge]], self.search.point[self.graph.head[edge]])
        return int(self.block[deeper])

    def copy_block(self, block: int, copy: Graph) -> None:
        """Make `copy` the block, with st-numbers for vertices and {s, t} as edge 0."""
        start = self.first_slot[block]
        t = self.num_vertices_in(block) - 1
        copy.clear(t + 1)
        copy.add_edge(0, t)
        for number in range(t):
            for edge in range(self.first_higher[start + number], self.first_higher[start + number + 1]):
                if number > 0 or self.higher[edge] - start < t:
                    copy.add_edge(number, self.higher[edge] - start)
        copy.link()

    def _split_and_order(self) -> None:
        """Give each point its component, its block, and its place in that block's ring, which leaves out s."""
        self.num_blocks = self.num_components = self.num_isolated = self.num_cut_vertices = 0
        for point in range(self.graph.num_vertices):
            parent = self.search.parent[point]
            low = self.search.low[point]
            self.is_cut[point] = False
            if parent == NONE:
                self.block[point] = self.slot[point] = NONE
                self.num_components += 1
                self.num_isolated += 1  # until a child turns up
            elif low >= parent:  # no way around the parent
                self._start_block(parent, point)
            else:
                self.block[point] = self.block[parent]
                self._insert_towards_low(point, parent, low)
            self.component[point] = self.num_components - 1

    def _start_block(self, s: int, t: int) -> None:
        if self.search.parent[s] == NONE and t == s + 1:  # a root's first child does not make it a cut vertex
            self.num_isolated -= 1
        elif not self.is_cut[s]:
            self.is_cut[s] = True
            self.num_cut_vertices += 1
        self.block[t] = self.num_blocks
        self.sink[self.num_blocks] = t
        self.num_blocks += 1
        self.before[t] = self.after[t] = t
        self.precedes_child[s] = True

    def _insert_towards_low(self, point: int, parent: int, low: int) -> None:
        """Put the point next to its parent, on the side where its low point is. It then lies between the two."""
        goes_first = self.precedes_child[low]
        before = parent + goes_first * (self.before[parent] - parent)  # without a branch, which would be a toss-up
        after = self.after[before]
        self.before[point] = before
        self.after[point] = after
        self.after[before] = point
        self.before[after] = point
        self.precedes_child[parent] = not goes_first

    def _fill_slots(self) -> None:
        slot = 0
        for block in range(self.num_blocks):
            t = self.sink[block]
            self.first_slot[block] = slot
            self.vertex[slot] = self.search.vertex[self.search.parent[t]]
            slot += 1
            point = t
            while True:
                point = self.after[point]
                self.slot[point] = slot
                self.vertex[slot] = self.search.vertex[point]
                slot += 1
                if point == t:
                    break
        self.first_slot[self.num_blocks] = slot

    def _direct_edges(self) -> None:
        """List each edge under its earlier slot, by a counting sort."""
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

    def _mark_bridges(self) -> None:
        for block in range(self.num_blocks):
            self.is_bridge[block] = self.num_vertices_in(block) == 2
        if self.multigraph:
            for edge in range(self.graph.num_edges):
                if self.graph.repeated[edge]:
                    self.is_bridge[self.block_of_edge(edge)] = False
