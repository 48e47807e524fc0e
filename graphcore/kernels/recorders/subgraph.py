"""Record `planar_edges` and `removed_edges`. A graph is planar if its blocks are, so each block is done on its own."""

import cython
import numpy as np

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.graph.sorting import KeySort
from graphcore.kernels.recorder import EdgeColumns, Recorder
from graphcore.kernels.subgraph.greedy import Greedy
from graphcore.support.arrays import flags, int32s

if not cython.compiled:
    NONE = -1
    NEARBY = 100  # the most arcs that a search for a detour looks at

SIGN = 1 << 63
GOLDEN_RATIO = 0x9E3779B97F4A7C15


class Subgraphs:
    """Chooses a maximal planar subgraph of each graph, once for both `planar_edges` and `removed_edges`.

    A planar block is kept whole. In any other block, the edges are tried one by one, and kept if they fit.

    is_kept  by edge: whether it is in the subgraph
    order    the edges of the nonplanar blocks, sorted by block, and within a block in the order in which they are tried
    """

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.graph = analysis.graph
        self.blocks = analysis.blocks
        self.lines = analysis.lines
        self.weight_bits = np.asarray(analysis.given.attributes.get("weight", np.empty(0))).view(np.uint64)
        self.greedy = Greedy(analysis.max_vertices, analysis.max_edges)
        self.order = KeySort(analysis.max_edges)
        self.is_kept = flags(analysis.max_edges)
        self.distance = int32s(analysis.max_vertices)
        self.queue = int32s(NEARBY + 1)
        self.chosen_graph = NONE

    def choose(self) -> None:
        if self.chosen_graph == self.analysis.index:
            return
        self.chosen_graph = self.analysis.index
        count = self._order_candidates()
        start = 0
        while start < count:
            block = self.order.keys[start]
            self._choose_in_block(block, start)
            start += self.blocks.num_edges[block]

    def _order_candidates(self) -> int:
        """Put the edges of the nonplanar blocks in `order`, by block and then by priority, and return how many.

        All edges are first marked as kept. The sort is stable, so edges of equal priority stay ordered by their ends.
        """
        if self.graph.is_small:
            self.graph.link()
        for vertex in range(self.graph.num_vertices):
            self.distance[vertex] = NONE
        count = 0
        for edge in range(self.graph.num_edges):
            self.is_kept[edge] = True
            if not self.analysis.is_planar[self.blocks.block_of_edge(edge)]:
                self.order.items[count] = edge
                self.order.keys[count] = (
                    self._rank_by_weight(edge) if self.lines.has_weights else self._rank_by_shape(edge)
                )
                count += 1
        self.order.sort(0, count)
        for place in range(count):
            self.order.keys[place] = self.blocks.block_of_edge(self.order.items[place])
        self.order.sort(0, count)
        return count

    def _rank_by_weight(self, edge: int) -> int:
        """Return an unsigned sort key that puts heavier edges first. Of parallel lines, the heaviest counts.

        The key is made from the weight's bits: without the sign bit, they sort as the float's absolute value does.
        """
        self.lines.list_lines()
        row = self.lines.heaviest_row(edge)
        magnitude = self.weight_bits[row] & SIGN - 1
        key: int = SIGN + magnitude if self.lines.weights[row] < 0 else SIGN - magnitude
        return key

    def _rank_by_shape(self, edge: int) -> int:
        """Return the sort key that decides how early an unweighted edge is tried for the planar subgraph.

        Edges on shorter cycles come first, and among those, edges with an end of higher degree. In real graphs this
        order keeps many edges. Ties are broken by a hash, so that consecutive edges lie far apart. Such edges seldom
        need the same face, so the greedy choice has to rebuild its SPQR trees less often.
        """
        one, other = self.graph.tail[edge], self.graph.head[edge]
        if self._degree(one) > self._degree(other):
            one, other = other, one
        key: int = self._detour(one, other)
        key = key << 32 | self.graph.num_vertices - self._degree(other)
        return key << 16 | (edge * GOLDEN_RATIO >> 48 & 0xFFFF)

    def _degree(self, vertex: int) -> int:
        return int(self.graph.first_arc[vertex + 1] - self.graph.first_arc[vertex])

    def _detour(self, start: int, goal: int) -> int:
        """Return the length of the shortest path between the two ends of an edge that does not use the edge itself.

        The breadth-first search looks at no more than NEARBY arcs. If it finds no path, the result is NEARBY.
        """
        self.queue[0] = start
        self.distance[start] = 0
        length, count, num_arcs, place = NEARBY, 1, 0, 0
        while place < count and length == NEARBY:
            vertex = self.queue[place]
            first = self.graph.first_arc[vertex]
            for arc in range(first, first + min(self._degree(vertex), NEARBY - num_arcs)):
                neighbor = self.graph.neighbor[arc]
                num_arcs += 1
                if neighbor == goal and vertex != start:
                    length = self.distance[vertex] + 1
                elif neighbor != goal and self.distance[neighbor] == NONE:
                    self.distance[neighbor] = self.distance[vertex] + 1
                    self.queue[count] = neighbor
                    count += 1
            place += 1
        for place in range(count):
            self.distance[self.queue[place]] = NONE
        return length

    def _choose_in_block(self, block: int, start: int) -> None:
        count = self.blocks.num_edges[block]
        for candidate in range(count):
            edge = self.order.items[start + candidate]
            self.greedy.tail[candidate] = self.blocks.number_in(block, self.graph.tail[edge])
            self.greedy.head[candidate] = self.blocks.number_in(block, self.graph.head[edge])
        self.greedy.choose(self.blocks.first_slot[block + 1] - self.blocks.first_slot[block], count)
        for candidate in range(count):
            self.is_kept[self.order.items[start + candidate]] = self.greedy.is_kept[candidate]


class SubgraphRecorder(Recorder):
    """Writes `planar_edges`, the edges of the planar subgraph, if `takes_kept`; otherwise the rest, `removed_edges`."""

    def __init__(self, analysis: Analysis, takes_kept: bool) -> None:
        Recorder.__init__(self, analysis, per_row=1)
        self.subgraphs = analysis.shared(Subgraphs)
        self.edges = EdgeColumns(analysis, self.rows)
        self.takes_kept = takes_kept

    def end_graph(self) -> None:
        self.subgraphs.choose()
        for edge in range(self.graph.num_edges):
            if self.subgraphs.is_kept[edge] == self.takes_kept:
                for line in range(self.edges.count_lines(edge)):
                    self.edges.add_edge(edge, line)
