"""Keep the lines of graph6 or sparse6 whose graphs are in some classes. This is the kernel of `graphcore filter`."""

from collections.abc import Iterable

import cython
import numpy as np

from graphcore.kernels.blocks.blocks import Blocks
from graphcore.kernels.cycles.classes import Classes
from graphcore.kernels.graph.adjacency import Graph
from graphcore.kernels.graph.graph6 import Decoder
from graphcore.kernels.graph.relabel import Relabeling
from graphcore.kernels.planarity.vertex_addition import Planarity
from graphcore.support.arrays import Array, empty

if not cython.compiled:
    from graphcore.kernels.bits import WORD, bit, copy_bytes, lowest_bit
    from graphcore.kernels.graph.graph6 import BLANK, FINE, NEWLINE, TOO_LARGE, TOO_MANY_VERTICES
    from graphcore.kernels.planarity.dense import MOST_VERTICES

    PLANAR, OUTERPLANAR, SERIES_PARALLEL, CONNECTED, BICONNECTED, TRICONNECTED = 1, 2, 4, 8, 16, 32
    RETURN = 13
    NEEDS_ROOM = -1
    MOST_ROWS = 100_000_000  # No graph may have more vertices or edges.

CLASSES = {
    "planar": PLANAR,
    "outerplanar": OUTERPLANAR,
    "series_parallel": SERIES_PARALLEL,
    "connected": CONNECTED,
    "biconnected": BICONNECTED,
    "triconnected": TRICONNECTED,
}


class Sieve:
    """Copies the lines of `data` whose graphs are in all the named classes to `kept`, or with `invert` the others.

    The cheapest test comes first. The number of edges in graph6 is a count of bits, which settles many graphs before
    they are decoded. Isolated vertices of sparse6 are never stored, so time and memory are linear in a line's length.

    start  where the next line begins in `data`
    holds  whether the graph of the last line is in all the classes
    fault  FINE, or what is wrong with the line after the first `num_lines`, at which the work stopped
    """

    def __init__(self, data: Array, names: Iterable[str], invert: bool) -> None:
        self.data = data
        self.wanted = sum({CLASSES[name] for name in names})
        self.invert = invert
        self.kept = empty(len(data), np.uint8)
        self.num_kept = self.num_kept_bytes = self.num_lines = self.start = 0
        self.holds = False
        self.fault = FINE

    def run(self) -> None:
        """Sift all the lines. The kernels start with room for any bit matrix, and grow when a line needs more."""
        room = WORD * WORD // 2
        self.fault = NEEDS_ROOM
        while self.fault == NEEDS_ROOM:
            self._allocate(room)
            with cython.nogil:
                self._sift()
            room = max(2 * room, self.decoder.num_rows)

    def _allocate(self, max_edges: int) -> None:
        max_vertices = 2 * max_edges
        self.decoder = Decoder(self.data, max_edges, MOST_ROWS, 0, lists_isolated=False)
        self.rows = Relabeling(self.decoder.src, self.decoder.dst, max_edges)
        self.graph = Graph(max_vertices, max_edges, self.rows)
        self.blocks = Blocks(self.graph, max_vertices, max_edges, False)
        self.planarity = Planarity(self.blocks, max_vertices, max_edges)
        if self.wanted & (SERIES_PARALLEL | TRICONNECTED):
            self.classes = Classes(self.planarity, max_vertices, max_edges)

    def _sift(self) -> None:
        while self.start < len(self.data):
            stop = self._end_of_line(self.start)
            fault = self._judge(self.start, stop)
            if fault != FINE and fault != BLANK:
                self.fault = TOO_LARGE if fault == TOO_MANY_VERTICES else fault
                return
            if fault == FINE and self.holds != self.invert:
                copy_bytes(self.data, self.start, self.kept, self.num_kept_bytes, stop - self.start)
                self.num_kept_bytes += stop - self.start
                self.num_kept += 1
            self.num_lines += 1
            self.start = stop
        self.fault = FINE

    def _end_of_line(self, position: int) -> int:
        """Return the position after the next LF, CRLF or CR, or else the end of the data."""
        last = len(self.data) - 1
        while position < last and self.data[position] != NEWLINE and self.data[position] != RETURN:
            position += 1
        if position < last and self.data[position] == RETURN and self.data[position + 1] == NEWLINE:
            position += 1
        return position + 1

    def _judge(self, start: int, stop: int) -> int:
        """Set `holds` for the line `data[start:stop]`. Return FINE, a fault of the line, or NEEDS_ROOM."""
        fault = self.decoder.start_line(start, stop)
        if fault != FINE:
            return fault
        if not self.decoder.is_sparse:  # Only sparse6 can have loops and repeats, which must not be counted.
            num_edges = self.decoder.count_edges()
            if not self._counts_allow(self.decoder.size, num_edges):
                self.holds = False
                return FINE
            if self.decoder.size <= WORD:
                self.decoder.fill_matrix(self.graph, num_edges)
                self.holds = self._is_in_classes()
                return FINE
        self.decoder.num_rows = 0
        fault = self.decoder.add_edges()
        if fault != FINE:
            return fault
        if self.decoder.num_rows > len(self.decoder.src):
            return TOO_LARGE if self.decoder.num_rows > MOST_ROWS else NEEDS_ROOM
        self.rows.load(0, self.decoder.num_rows)
        self.graph.load()
        self.holds = self._counts_allow(self.decoder.size, self.graph.num_edges) and self._is_in_classes()
        return FINE

    def _counts_allow(self, size: int, num_edges: int) -> bool:
        """Return False if no simple graph with these numbers of vertices and edges is in all the classes."""
        if self.wanted & PLANAR and size > 2 and num_edges > 3 * size - 6:
            return False
        if self.wanted & (OUTERPLANAR | SERIES_PARALLEL) and size > 1 and num_edges > 2 * size - 3:
            return False
        if self.wanted & TRICONNECTED and 2 * num_edges < 3 * size:
            return False
        return not (self.wanted & (CONNECTED | BICONNECTED) and num_edges < size - 1)

    def _is_in_classes(self) -> bool:
        """Return whether the loaded graph, with any isolated vertices that it lacks, is in all the classes."""
        size, num_edges = self.graph.num_vertices, self.graph.num_edges
        is_dense = size <= MOST_VERTICES and num_edges >= max(2 * size - 2, 9)
        if self.wanted & PLANAR and is_dense and self.planarity.dense.has_too_many_edges(bit(size) - 1, num_edges):
            return False
        self.blocks.split()
        num_components = self.blocks.num_components + self.decoder.size - size
        if self.wanted & (CONNECTED | BICONNECTED | TRICONNECTED) and num_components != 1:
            return False
        if self.wanted & (BICONNECTED | TRICONNECTED) and self.blocks.num_blocks != 1:
            return False
        if self.wanted & OUTERPLANAR and not self.planarity.outerplanarity.holds_above(0):
            return False
        if self.wanted & PLANAR and not self._is_planar():
            return False
        if self.wanted & (SERIES_PARALLEL | TRICONNECTED):
            self.blocks.order()
            self._list_edges()
        if self.wanted & SERIES_PARALLEL and not self.classes.is_series_parallel():
            return False
        return not self.wanted & TRICONNECTED or self.classes.is_triconnected()

    def _is_planar(self) -> bool:
        block = 0
        while block < self.blocks.num_blocks and self.planarity.is_planar(block):
            block += 1
        return block == self.blocks.num_blocks

    def _list_edges(self) -> None:
        """Make the edge list that an SPQR tree needs, if the graph is only a bit matrix."""
        if self.graph.is_listed:
            return
        self.graph.clear(self.graph.num_vertices)
        for vertex in range(self.graph.num_vertices):
            later = self.graph.matrix[vertex] >> vertex
            while later:
                self.graph.add_edge(vertex, vertex + lowest_bit(later))
                later &= later - 1
        self.graph.is_listed = True
