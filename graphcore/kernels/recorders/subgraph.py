"""Record `planar_edges` and `removed_edges`. A graph is planar if its blocks are, so each block is done on its own."""

import cython
import numpy as np

from graphcore.arrays import flags
from graphcore.kernels.analysis import Analysis
from graphcore.kernels.graph.sorting import KeySort
from graphcore.kernels.recorder import EdgeColumns, Recorder
from graphcore.kernels.subgraph.greedy import Greedy

if not cython.compiled:
    NONE = -1

SIGN = 1 << 63


class Subgraphs:
    """Chooses each graph's planar subgraph once, though two tables may ask for it. A planar block is kept whole.

    is_kept  by edge
    order    the edges of the blocks that are not planar: by block, and then as the greedy choice takes them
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
        """Fill `order`, and return its length. The sort is stable, so ties stay in the order of their ends."""
        self.graph.list_edges()
        count = 0
        for edge in range(self.graph.num_edges):
            self.is_kept[edge] = True
            if not self.analysis.is_planar[self.blocks.block_of_edge(edge)]:
                self.order.items[count] = edge
                self.order.keys[count] = self._rank_by_weight(edge) if self.lines.has_weights else self._rank(edge)
                count += 1
        self.order.sort(0, count)
        for place in range(count):
            self.order.keys[place] = self.blocks.block_of_edge(self.order.items[place])
        self.order.sort(0, count)
        return count

    def _rank_by_weight(self, edge: int) -> int:
        """Return a key that is the less, the heavier the edge's heaviest line is. A float's bits give its magnitude."""
        self.lines.list_lines()
        row = self.lines.row[self.lines.first_line[edge]]
        for line in range(self.lines.first_line[edge] + 1, self.lines.first_line[edge + 1]):
            if self.lines.weights[self.lines.row[line]] > self.lines.weights[row]:
                row = self.lines.row[line]
        magnitude = self.weight_bits[row] & SIGN - 1
        key: int = SIGN + magnitude if self.lines.weights[row] < 0 else SIGN - magnitude
        return key

    def _rank(self, edge: int) -> int:
        return 0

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
    """Writes the edges that are kept, or else those that are removed."""

    def __init__(self, analysis: Analysis, takes_kept: bool) -> None:
        Recorder.__init__(self, analysis, analysis.num_rows)
        self.subgraphs = analysis.shared(Subgraphs)
        self.edges = EdgeColumns(analysis, self.rows)
        self.takes_kept = takes_kept

    def end_graph(self) -> None:
        self.subgraphs.choose()
        for edge in range(self.graph.num_edges):
            if self.subgraphs.is_kept[edge] == self.takes_kept:
                for line in range(self.edges.count_lines(edge)):
                    self.edges.add_edge(edge, line)
