"""Decode lines of graph6 and sparse6, nauty's formats, into rows of an edge table."""

import cython
import numpy as np

from graphcore.kernels.graph.adjacency import Graph
from graphcore.support.arrays import Array, flags, int64s

if not cython.compiled:
    from graphcore.kernels.bits import WORD, bit, count_bits, lowest_bit

    NONE = -1
    BIAS, TILDE, COLON, NEWLINE, SPACE, AMPERSAND, SEMICOLON, LESS_THAN = 63, 126, 58, 10, 32, 38, 59, 60
    FINE, BAD_CHARACTER, BAD_LENGTH, TOO_MANY_VERTICES, DIRECTED, INCREMENTAL, BLANK, TOO_LARGE = range(8)

FAULTS = {
    BAD_CHARACTER: "this is neither graph6 nor sparse6 (nauty's copyg converts its other formats)",
    BAD_LENGTH: "the line is too short or too long for its number of vertices: write or copy it again",
    TOO_MANY_VERTICES: "too many vertices for so little text: give a graph this large as an edge table",
    DIRECTED: "this is neither graph6 nor sparse6, but digraph6: nauty's underlyingg drops the directions",
    INCREMENTAL: "this is incremental sparse6: convert it with nauty's copyg -s",
    BLANK: "it is null or empty: fill it in, or drop the row",
    TOO_LARGE: "the graph has more than 100 million vertices or edges: check that this is graph6 or sparse6",
}
MIRRORED = np.array([int(f"{value:06b}"[::-1], 2) for value in range(64)], np.uint64)
COLUMN_OF, ROW_OF = np.array(np.tril_indices(64, -1), np.int16)
_ENDS_OF_BIT = np.uint64(1) << ROW_OF.astype(np.uint64) | np.uint64(1) << COLUMN_OF.astype(np.uint64)
_BITS_OF_VALUE = (np.arange(64)[:, None] >> np.arange(6) & 1).astype(np.uint64)
# For each character of the triangle and each of its 64 values: the ends of its edges, as the bits of one word.
ENDS_OF = np.bitwise_or.reduce(_ENDS_OF_BIT.reshape(-1, 1, 6) * _BITS_OF_VALUE, axis=2).ravel()


class Decoder:
    """Decodes the bytes `data`, lines of graph6 or sparse6 with one graph each, into the arrays `graph`, `src`, `dst`.

    `run` counts all the rows in `num_rows`, but has space to write only `room` of them, so a `room` of 0 just counts.
    The graphs are numbered from `first_graph`. `max_vertices` limits the vertices of all the graphs together.

    `run` needs `lists_isolated`. It gives an isolated vertex a row whose dst is NONE, and a graph without vertices a
    row with both ends NONE.
    """

    def __init__(self, data: Array, room: int, max_vertices: int, first_graph: int, lists_isolated: bool) -> None:
        self.data = data
        self.graph = int64s(room)
        self.src = int64s(room)
        self.dst = int64s(room)
        self.max_vertices = max_vertices
        self.has_edge = flags(max_vertices if lists_isolated else 0)
        self.lists_isolated = lists_isolated
        self.mirrored, self.row_of, self.column_of, self.ends_of = MIRRORED, ROW_OF, COLUMN_OF, ENDS_OF
        self.first_graph = first_graph
        self.num_rows = self.num_graphs = self.num_lines = self.num_vertices = self.size = self.bit = self.end_bit = 0
        self.has_nulls = self.is_sparse = False
        self.fault = FINE

    def run(self) -> None:
        """Decode the lines of `data`, stopping at the first invalid one.

        `fault` then says what is wrong with that line, and `num_lines` how many lines came before it. If all the lines
        are valid, `fault` is FINE.
        """
        with cython.nogil:
            start = 0
            while start < len(self.data) and self.fault == FINE:
                stop = start
                while stop < len(self.data) and self.data[stop] != NEWLINE:
                    stop += 1
                self.fault = self._line(start, stop)
                self.num_lines += self.fault == FINE
                start = stop + 1

    def run_strings(self, offsets: Array, first_rows: Array, sizes: Array) -> None:
        """Decode the strings `data[offsets[i]:offsets[i + 1]]`, which have one graph each, until one is invalid.

        Only edges get rows. String i has `sizes[i]` vertices, and the rows from `first_rows[i]` to `first_rows[i + 1]`.
        """
        first_rows[0] = 0
        with cython.nogil:
            for index in range(len(offsets) - 1):
                self.fault = self.start_line(offsets[index], offsets[index + 1])
                if self.fault == FINE:
                    self.fault = self.add_edges()
                if self.fault != FINE:
                    break
                first_rows[index + 1] = self.num_rows
                sizes[index] = self.size
                self.num_lines += 1

    def _line(self, start: int, stop: int) -> int:
        fault = self.start_line(start, stop)
        if fault != FINE:
            return FINE if fault == BLANK else fault
        size = self.size
        self.num_vertices += size
        for vertex in range(size):
            self.has_edge[vertex] = False
        if self.add_edges() != FINE:
            return BAD_LENGTH
        for vertex in range(size):
            if not self.has_edge[vertex]:
                self._add_lonely(vertex)
        if size == 0:
            self._add_lonely(NONE)
        self.num_graphs += 1
        return FINE

    def start_line(self, start: int, stop: int) -> int:
        """Check the line `data[start:stop]`, and read its number of vertices into `size`. Return FINE or a fault.

        The edges are then in the bits from `bit` to `end_bit`, of which each character has six.
        """
        while start < stop and self.data[stop - 1] <= SPACE:
            stop -= 1
        while start < stop and self.data[start] <= SPACE:
            start += 1
        if start == stop:
            return BLANK
        self.is_sparse = self.data[start] == COLON
        start += self.is_sparse
        for position in range(start, stop):
            if self.data[position] < BIAS or self.data[position] > TILDE:
                return self._other_format(start, stop)
        self.size = size = self._size(start, stop)
        self.end_bit = 6 * stop
        if size == NONE:
            return BAD_LENGTH
        if self.num_vertices + size > self.max_vertices:
            return TOO_MANY_VERTICES
        if not self.is_sparse and not 0 <= self.end_bit - self.bit - size * (size - 1) // 2 <= 5:
            return BAD_LENGTH
        return FINE

    def _other_format(self, start: int, stop: int) -> int:
        """Return the fault of a line that has a character which graph6 and sparse6 do not use."""
        if stop - start > 12 and self.data[start + 11] == LESS_THAN:  # Pass over the header >>digraph6<<.
            start += 12
        if self.data[start] == AMPERSAND:
            return DIRECTED
        return INCREMENTAL if self.data[start] == SEMICOLON else BAD_CHARACTER

    def add_edges(self) -> int:
        """Add a row for each edge of the line that was started last. Return FINE or a fault."""
        if self.is_sparse:
            return FINE if self._sparse6(self.size, self.end_bit) else BAD_LENGTH
        self._graph6(self.size)
        return FINE

    def _size(self, start: int, stop: int) -> int:
        """Return the number of vertices that is encoded at the start of `data[start:stop]`, or NONE if it is cut short.

        The encoding is one character, or a tilde and three characters, or two tildes and six characters. The read
        position `self.bit` moves past it.
        """
        if start < stop and self.data[start] != TILDE:
            self.bit = 6 * (start + 1)
            return int(self.data[start] - BIAS)
        tildes = 0
        while tildes < 2 and start + tildes < stop and self.data[start + tildes] == TILDE:
            tildes += 1
        characters = max(1, 3 * tildes)
        self.bit = 6 * (start + tildes)
        return self._bits(6 * characters) if start + tildes + characters <= stop else NONE

    def _graph6(self, size: int) -> None:
        """Add the edges of a graph6 line: the upper triangle of the adjacency matrix, column by column."""
        num_bits = size * (size - 1) // 2
        if size <= WORD:
            self._small_triangle(size, self.bit // 6, num_bits)
            return
        later, column = 1, 0  # the column of `later` starts at this bit, and has `later` bits
        for first in range(0, num_bits, 60):
            ones = self._word(self.bit // 6, first, num_bits)
            while ones:
                place = first + lowest_bit(ones)
                ones &= ones - 1
                while place >= column + later:
                    column += later
                    later += 1
                self._add_edge(place - column, later)

    def count_edges(self) -> int:
        """Return the number of edges of the graph6 line that was started last."""
        num_bits, num_edges = self.size * (self.size - 1) // 2, 0
        for first in range(0, num_bits, 60):
            num_edges += count_bits(self._word(self.bit // 6, first, num_bits))
        return num_edges

    def fill_matrix(self, graph: Graph, num_edges: int) -> None:
        """Load the graph6 line that was started last, which has at most 64 vertices, as the bit matrix of `graph`."""
        graph.num_vertices, graph.num_edges, graph.is_small, graph.is_listed = self.size, num_edges, True, False
        for vertex in range(self.size):
            graph.matrix[vertex] = 0
        num_bits = self.size * (self.size - 1) // 2
        for first in range(0, num_bits, 60):
            ones = self._word(self.bit // 6, first, num_bits)
            while ones:
                place = first + lowest_bit(ones)
                ones &= ones - 1
                graph.matrix[self.row_of[place]] |= bit(self.column_of[place])
                graph.matrix[self.column_of[place]] |= bit(self.row_of[place])

    def _small_triangle(self, size: int, start: int, num_bits: int) -> None:
        """Add the edges of a graph6 line with at most 64 vertices, and set `has_edge` for its `size` vertices.

        The upper triangle of the adjacency matrix begins at `data[start]`, and has `num_bits` bits. This is a fast
        path: lookup tables give each bit's row and column, and one 64-bit word marks the vertices that have an edge.
        """
        row, room, number = self.num_rows, len(self.src), self.first_graph + self.num_graphs
        with_edge = 0
        for first in range(0, num_bits, 60):
            ones = self._word(start, first, num_bits)
            for offset in range(0, min(num_bits - first, 60), 6):
                with_edge |= self.ends_of[(first + offset) // 6 * 64 + (ones >> offset & 63)]
            if row + count_bits(ones) > room:  # counting alone needs no look at each edge
                row += count_bits(ones)
                continue
            while ones:
                place = first + lowest_bit(ones)
                ones &= ones - 1
                self.graph[row] = number
                self.src[row] = self.row_of[place]
                self.dst[row] = self.column_of[place]
                row += 1
        self.num_rows = row
        for vertex in range(size if self.lists_isolated else 0):
            self.has_edge[vertex] = with_edge >> vertex & 1

    def _word(self, start: int, first: int, num_bits: int) -> int:
        """Return up to 60 bits (ten characters) of a graph6 adjacency matrix as an integer, with the first bit lowest.

        The matrix's upper triangle begins at `data[start]`, and has `num_bits` bits. Reading begins at its bit `first`.
        The padding after its last bit is left out.
        """
        count = min(num_bits - first, 60)
        ones = 0
        for position in range(start + (first + count - 1) // 6, start + first // 6 - 1, -1):
            ones = ones << 6 | self.mirrored[self.data[position] - BIAS]
        return ones & bit(count) - 1

    def _sparse6(self, size: int, end_bit: int) -> bool:
        """Add the edges of a sparse6 line with `size` vertices. Return False if more than padding is left unread.

        The bits from `self.bit` to `end_bit` are pairs of one bit and one number. A set bit advances the current vertex
        by one. A number greater than the current vertex becomes the current vertex, and any other is its neighbour.
        """
        width = 0
        while size > 1 and (size - 1) >> width:
            width += 1
        vertex = 0
        while self.bit + 1 + width <= end_bit:
            is_padding = end_bit - self.bit < 6
            vertex += self._bits(1)
            other = self._bits(width)
            if max(vertex, other) >= size:
                return is_padding
            if other > vertex:
                vertex = other
            else:
                self._add_edge(other, vertex)
        return end_bit - self.bit < 6

    def _bits(self, count: int) -> int:
        value, stop = 0, self.bit + count
        for position in range(self.bit // 6, (stop + 5) // 6):
            value = value << 6 | (self.data[position] - BIAS)
        self.bit = stop
        value >>= 5 - (stop + 5) % 6  # drop the bits after these, and then those before
        return value - (value >> count << count)

    def _add_edge(self, one: int, other: int) -> None:
        if self.lists_isolated:
            self.has_edge[one] = self.has_edge[other] = True
        self._add_row(one, other)

    def _add_lonely(self, vertex: int) -> None:
        self.has_nulls = True
        self._add_row(vertex, NONE)

    def _add_row(self, src: int, dst: int) -> None:
        if self.num_rows < len(self.src):
            self.graph[self.num_rows] = self.first_graph + self.num_graphs
            self.src[self.num_rows] = src
            self.dst[self.num_rows] = dst
        self.num_rows += 1
