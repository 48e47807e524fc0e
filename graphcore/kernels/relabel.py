"""Number a graph's vertices 0..n-1 in the order of their ids, so that no result depends on the order of rows."""

import cython

from graphcore.kernels.arrays import Array, int32s, int64s

if not cython.compiled:
    NONE = -1
    FEW_IDS = 40

GOLDEN_RATIO = -0x61C8864680B583EB


class Relabeling:
    """Maps the rows of one graph at a time, in linear (for scattered ids, expected linear) time.

    src, dst    the 64-bit ids of all the batch's rows
    tail, head  the ends of the graph's rows, as vertex numbers
    ids         the id of each vertex number, ascending
    """

    def __init__(self, src: Array, dst: Array, max_rows: int) -> None:
        self.src = src
        self.dst = dst
        self.num_rows = 0
        self.num_vertices = 0
        self.tail = int32s(max_rows)
        self.head = int32s(max_rows)
        self.ids = int64s(2 * max_rows + 1)
        self.table = int32s(8 * max_rows + 64)
        self.table_bits = 0
        self.arrivals = int64s(2 * max_rows)
        self.rank = int32s(2 * max_rows)
        self.spare = int64s(2 * max_rows)
        self.digit_start = int32s(256)

    def load(self, start: int, stop: int) -> None:
        """Take the rows start..stop-1 as the current graph."""
        self.num_rows = stop - start
        self.num_vertices = 0
        if start == stop:
            return
        least = self.src[start]
        most = least
        for row in range(start, stop):
            least = min(least, min(self.src[row], self.dst[row]))
            most = max(most, max(self.src[row], self.dst[row]))
        span = most - least  # negative if it overflows
        if 0 <= span < 4 * self.num_rows + 32:
            self._rank_close_ids(start, least, span + 1)
        else:
            self._rank_scattered_ids(start, least, span)

    def _rank_close_ids(self, start: int, least: int, width: int) -> None:
        """The table has an entry for every id in range: first whether it occurs, then its rank."""
        rows = self.num_rows
        for offset in range(width):
            self.table[offset] = 0
        for index in range(rows):
            self.tail[index] = tail = self.src[start + index] - least
            self.head[index] = head = self.dst[start + index] - least
            self.table[tail] = self.table[head] = 1
        count = 0
        for offset in range(width):
            occurs = self.table[offset]
            self.table[offset] = count
            self.ids[count] = least + offset
            count += occurs
        self.num_vertices = count
        if count < width:  # close the gaps
            for index in range(rows):
                self.tail[index] = self.table[self.tail[index]]
                self.head[index] = self.table[self.head[index]]

    def _rank_scattered_ids(self, start: int, least: int, span: int) -> None:
        """The table is a hash table that numbers ids as they arrive. Only the distinct ones are sorted."""
        rows = self.num_rows
        self.table_bits = 3
        while 1 << self.table_bits < 4 * rows:
            self.table_bits += 1
        for slot in range(1 << self.table_bits):
            self.table[slot] = NONE
        for index in range(rows):
            self.tail[index] = self._arrival_number(self.src[start + index])
            self.head[index] = self._arrival_number(self.dst[start + index])
        for vertex in range(self.num_vertices):
            self.ids[vertex] = self.arrivals[vertex]
        if self.num_vertices <= FEW_IDS:
            self._insertion_sort()
        else:
            self._radix_sort(least, span)
        for vertex in range(self.num_vertices):
            self.rank[self._arrival_number(self.ids[vertex])] = vertex
        for index in range(rows):
            self.tail[index] = self.rank[self.tail[index]]
            self.head[index] = self.rank[self.head[index]]

    def _arrival_number(self, vertex_id: int) -> int:
        mask = (1 << self.table_bits) - 1
        slot = (vertex_id * GOLDEN_RATIO >> 64 - self.table_bits) & mask
        while self.table[slot] != NONE:
            if self.arrivals[self.table[slot]] == vertex_id:
                return int(self.table[slot])
            slot = (slot + 1) & mask
        self.table[slot] = self.num_vertices
        self.arrivals[self.num_vertices] = vertex_id
        self.num_vertices += 1
        return self.num_vertices - 1

    def _insertion_sort(self) -> None:
        for index in range(1, self.num_vertices):
            vertex_id = self.ids[index]
            place = index
            while place > 0 and self.ids[place - 1] > vertex_id:
                self.ids[place] = self.ids[place - 1]
                place -= 1
            self.ids[place] = vertex_id

    def _radix_sort(self, least: int, span: int) -> None:
        """Sort by the distance from the least id, a byte at a time, for as many bytes as the span has."""
        count = self.num_vertices
        for shift in range(0, 64, 8):
            if span >> shift == 0:
                break
            for digit in range(256):
                self.digit_start[digit] = 0
            for index in range(count):
                self.spare[index] = self.ids[index]
                self.digit_start[(self.ids[index] - least >> shift) & 255] += 1
            total = 0
            for digit in range(256):
                size = self.digit_start[digit]
                self.digit_start[digit] = total
                total += size
            for index in range(count):
                byte = (self.spare[index] - least >> shift) & 255
                self.ids[self.digit_start[byte]] = self.spare[index]
                self.digit_start[byte] += 1
