"""Decode lines of graph6 and sparse6, nauty's formats, into rows of an edge table."""

import cython
import numpy as np

from graphcore.arrays import Array, flags, int64s

if not cython.compiled:
    NONE = -1
    BIAS, TILDE, COLON, NEWLINE, SPACE = 63, 126, 58, 10, 32
    FINE, BAD_CHARACTER, BAD_LENGTH, TOO_MANY_VERTICES = range(4)

HIGHEST_BIT = np.array([value.bit_length() - 1 for value in range(64)], np.int16)


class Decoder:
    """Decodes characters of six bits each. `run` counts all the rows, and writes as many as there is room for.

    An isolated vertex has a row whose dst is NONE; a graph without vertices has one with both ends NONE.
    """

    def __init__(self, data: Array, room: int, max_vertices: int, first_graph: int) -> None:
        self.data = data
        self.graph = int64s(room)
        self.src = int64s(room)
        self.dst = int64s(room)
        self.max_vertices = max_vertices
        self.has_edge = flags(max_vertices)
        self.highest_bit = HIGHEST_BIT
        self.first_graph = first_graph
        self.num_rows = self.num_graphs = self.num_lines = self.num_vertices = self.bit = 0
        self.has_nulls = False
        self.fault = FINE

    def run(self) -> None:
        """Decode the lines, and stop at a `fault`. That is then in the line after the first `num_lines`."""
        with cython.nogil:
            start = 0
            while start < len(self.data) and self.fault == FINE:
                stop = start
                while stop < len(self.data) and self.data[stop] != NEWLINE:
                    stop += 1
                self.fault = self._line(start, stop)
                self.num_lines += self.fault == FINE
                start = stop + 1

    def _line(self, start: int, stop: int) -> int:
        while start < stop and self.data[stop - 1] <= SPACE:
            stop -= 1
        while start < stop and self.data[start] <= SPACE:
            start += 1
        if start == stop:
            return FINE
        is_sparse = self.data[start] == COLON
        start += is_sparse
        for position in range(start, stop):
            if self.data[position] < BIAS or self.data[position] > TILDE:
                return BAD_CHARACTER
        size = self._size(start, stop)
        if size == NONE:
            return BAD_LENGTH
        if self.num_vertices + size > self.max_vertices:
            return TOO_MANY_VERTICES
        self.num_vertices += size
        for vertex in range(size):
            self.has_edge[vertex] = False
        if not (self._sparse6(size, 6 * stop) if is_sparse else self._graph6(size, 6 * stop)):
            return BAD_LENGTH
        for vertex in range(size):
            if not self.has_edge[vertex]:
                self._add_lonely(vertex)
        if size == 0:
            self._add_lonely(NONE)
        self.num_graphs += 1
        return FINE

    def _size(self, start: int, stop: int) -> int:
        """Read the number of vertices: one character, a tilde and three, or two tildes and six. NONE if cut short."""
        tildes = 0
        while tildes < 2 and start + tildes < stop and self.data[start + tildes] == TILDE:
            tildes += 1
        characters = max(1, 3 * tildes)
        self.bit = 6 * (start + tildes)
        return self._bits(6 * characters) if start + tildes + characters <= stop else NONE

    def _graph6(self, size: int, end_bit: int) -> bool:
        """Read the upper triangle of the adjacency matrix, by columns. Return False if its length is wrong."""
        padding = end_bit - self.bit - size * (size - 1) // 2
        if padding < 0 or padding > 5:
            return False
        later, column = 1, self.bit  # the column of `later` starts at this bit, and has `later` bits
        for position in range(self.bit // 6, end_bit // 6):
            ones = self.data[position] - BIAS
            while ones:
                place = self.highest_bit[ones]
                ones ^= 1 << place
                bit = 6 * position + 5 - place
                while bit >= column + later:
                    column += later
                    later += 1
                if later < size:
                    self._add_edge(bit - column, later)
        return True

    def _sparse6(self, size: int, end_bit: int) -> bool:
        """Read the edges of a sparse6 line.

        Return False if more than padding is left over. They come as pairs of a bit, which moves to the next vertex, and
        a number, which is a neighbour or a jump ahead.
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
