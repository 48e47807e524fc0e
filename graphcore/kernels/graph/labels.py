"""Ids that are strings or bytes. As in Arrow, label i is data[starts[i]] to data[starts[i + 1]]."""

import cython
import numpy as np

from graphcore.kernels.graph.relabel import Relabeling
from graphcore.support.arrays import Array, empty, int32s

if not cython.compiled:
    from graphcore.kernels.bits import copy_bytes, eight_bytes, fetch_bytes_soon, fetch_start_soon

    KEY_BYTES, GOES_ON, SHORT, AHEAD = 7, 8, 16, 32

GOLDEN_RATIO = 0x9E3779B97F4A7C15
Labels = tuple[Array, Array]  # the starts and the data


class LabelRelabeling(Relabeling):
    """Numbers a graph's vertices 0..n-1 in the order of their ids, where the ids are strings or bytes (*labels*).

    `src` and `dst` hold indices of labels, and label i is `data[starts[i]:starts[i + 1]]`. Equal labels may have
    different indices. `ids` receives one index for each vertex. Each graph is numbered on its own, so the hash table is
    small and stays in cache. The expected time is linear.

    A *key* is a 64-bit word: up to seven bytes of a label, padded with zeros, and a last byte. The last byte is GOES_ON
    if the label has more bytes, the count of the bytes if the label ends in a zero, and otherwise 0, so that sorting
    can usually skip it. Keys are ordered as their labels are. A label that does not fit in one key is *long*.

    An *end* is one end of a row, numbered `2 * row` for its src and `2 * row + 1` for its dst.

    key_of    for each end: its label's key or, if the label is long, its hash
    table     the hash table: for each distinct label, the first end that has it
    unsorted  a stack of (start, stop, depth): entries of `order` that agree in their first `depth` bytes
    """

    def __init__(self, src: Array, dst: Array, max_rows: int, starts: Array, data: Array) -> None:
        Relabeling.__init__(self, src, dst, max_rows)
        self.starts = starts
        self.data = data
        self.start = 0
        self.key_of = empty(2 * max_rows, np.uint64)
        self.unsorted = int32s(3 * max_rows + 3)

    def load(self, start: int, stop: int) -> None:
        self.num_rows = stop - start
        self.start = start
        has_long_labels = (self._make_keys(self.src, 0) | self._make_keys(self.dst, 1)) & GOES_ON
        self.clear_table()
        self._find_first_ends()
        if has_long_labels:
            self._sort_long_labels()
        else:
            self.order.sort(0, self.num_vertices)
        for vertex in range(self.num_vertices):
            self.table[self.order.items[vertex]] = vertex
            self.ids[vertex] = self._label(self.order.items[vertex])
        self.renumber()

    def _label(self, end: int) -> int:
        one, other = self.src[self.start + (end >> 1)], self.dst[self.start + (end >> 1)]
        label: int = one + (other - one) * (end & 1)
        return label

    def _make_keys(self, labels: Array, side: int) -> int:
        """Fill `key_of` with a 64-bit key for one end of each of the current graph's rows, and return the keys' union.

        `labels` is `src` or `dst`, and `side` is 0 or 1 to match. The key packs the string's bytes or, if there are
        more than seven, is a hash. Later rows' strings are prefetched, since after a shuffle they are scattered.
        """
        seen = 0
        start, stop = self.start, self.start + self.num_rows
        last = len(labels) - 1
        for row in range(start, stop):
            fetch_start_soon(self.starts, labels[min(row + 2 * AHEAD, last)])
            fetch_bytes_soon(self.data, self.starts[labels[min(row + AHEAD, last)]])
            first, after = self.starts[labels[row]], self.starts[labels[row] + 1]
            key = self._key(first, after) if after - first <= KEY_BYTES else self._hash(first, after)
            self.key_of[2 * (row - start) + side] = key
            seen |= key
        return seen

    def _find_first_ends(self) -> None:
        """Find the distinct string ids of the current graph with a hash table, and count them in `num_vertices`.

        The ends of the rows are numbered `2 * row` for a src and `2 * row + 1` for a dst. Each string is represented by
        the first end at which it occurs. `tail` and `head` receive these representatives for each row, and `order`
        lists them with their keys.

        Every end is written to `order`, but the count advances only for a new string. That avoids a branch.
        """
        mask = (1 << self.table_bits) - 1
        shift = 64 - self.table_bits
        count = 0
        for index in range(self.num_rows):
            for side in range(2):
                end = 2 * index + side
                key = self.key_of[end]
                slot = (key ^ key >> 32) * GOLDEN_RATIO >> shift
                first = min(self.table[slot], end)
                while self.key_of[first] != key or (
                    key & GOES_ON and not self._are_equal(self._label(end), self._label(first))
                ):
                    slot = (slot + 1) & mask
                    first = min(self.table[slot], end)
                self.table[slot] = first
                self.order.keys[count] = key
                self.order.items[count] = end
                count += first == end
                if side:
                    self.head[index] = first
                else:
                    self.tail[index] = first
        self.num_vertices = count

    def _key(self, start: int, stop: int) -> int:
        size = min(stop - start, KEY_BYTES)
        if start + 8 <= len(self.data):
            word = eight_bytes(self.data, start) >> 8 >> 8 * (KEY_BYTES - size)
        else:
            word = 0
            for position in range(start, start + size):
                word = word << 8 | self.data[position]
        count = GOES_ON if stop - start > KEY_BYTES else 0 if word & 0xFF else size
        return word << 8 * (KEY_BYTES - size) << 8 | count

    def _hash(self, start: int, stop: int) -> int:
        """Hash the string `data[start:stop]`, which must have at least eight bytes.

        The bit GOES_ON is set in the result, which tells it apart from the key of a shorter string.
        """
        value = eight_bytes(self.data, stop - 8) + (stop - start)
        while start < stop - 8:
            value = (value ^ value >> 29) * GOLDEN_RATIO + eight_bytes(self.data, start)
            start += 8
        return (value ^ value >> 29) * GOLDEN_RATIO | GOES_ON

    def _are_equal(self, label: int, other: int) -> bool:
        """Return whether the strings with the indices `label` and `other` are equal.

        The first must have at least eight bytes, since they are compared eight bytes at a time.
        """
        start = self.starts[label]
        size = self.starts[label + 1] - start
        if self.starts[other + 1] - self.starts[other] != size:
            return False
        for word in range((size + 7) // 8):
            depth = min(8 * word, size - 8)
            if eight_bytes(self.data, start + depth) != eight_bytes(self.data, self.starts[other] + depth):
                return False
        return True

    def _sort_long_labels(self) -> None:
        """Sort the graph's distinct string ids, which are listed in `order`, when some are longer than seven bytes.

        Sort by the first seven bytes, then sort each group of ties by the next seven, and so on. The strings are
        distinct, so those that tie always have more bytes.
        """
        self.unsorted[0] = self.unsorted[2] = 0
        self.unsorted[1] = self.num_vertices
        height = 3
        while height > 0:
            height -= 3
            start = self.unsorted[height]
            stop = self.unsorted[height + 1]
            depth = self.unsorted[height + 2]
            for place in range(start, stop):
                if depth > 0 or self.order.keys[place] & GOES_ON:
                    label = self._label(self.order.items[place])
                    self.order.keys[place] = self._key(self.starts[label] + depth, self.starts[label + 1])
            self.order.sort(start, stop)
            for place in range(start + 1, stop + 1):
                if place == stop or self.order.keys[place] != self.order.keys[start]:
                    if place - start > 1:
                        self.unsorted[height] = start
                        self.unsorted[height + 1] = place
                        self.unsorted[height + 2] = depth + KEY_BYTES
                        height += 3
                    start = place


def relabeling_of(src: Array, dst: Array, max_rows: int, labels: Labels | None) -> Relabeling:
    """Return a kernel that numbers the vertices 0..n-1 of one graph at a time, for graphs of up to `max_rows` rows.

    If `labels` is None, `src` and `dst` are integer ids. Otherwise they are indices of the strings in `labels`.
    """
    return LabelRelabeling(src, dst, max_rows, *labels) if labels else Relabeling(src, dst, max_rows)


def measure_labels(starts: Array, chosen: Array) -> int:
    """Return the total size of the strings whose indices are in `chosen`."""
    total = 0
    with cython.nogil:
        for index in range(len(chosen)):
            fetch_start_soon(starts, chosen[min(index + 4 * AHEAD, len(chosen) - 1)])
            total += starts[chosen[index] + 1] - starts[chosen[index]]
    return total


def copy_labels(starts: Array, data: Array, chosen: Array, new_starts: Array, new_data: Array) -> None:
    """Write the strings whose indices are in `chosen` end to end to `new_data`, and their offsets to `new_starts`.

    A short string is copied as a fixed 16 bytes, which takes one instruction. The next string overwrites the excess.
    """
    with cython.nogil:
        new_starts[0] = place = 0
        for index in range(len(chosen)):
            if index + 2 * AHEAD < len(chosen):
                fetch_start_soon(starts, chosen[index + 2 * AHEAD])
                fetch_bytes_soon(data, starts[chosen[index + AHEAD]])
            start = starts[chosen[index]]
            size = starts[chosen[index] + 1] - start
            if size <= SHORT and start + SHORT <= len(data) and place + SHORT <= len(new_data):
                copy_bytes(data, start, new_data, place, SHORT)
            else:
                copy_bytes(data, start, new_data, place, size)
            new_starts[index + 1] = place = place + size


def repeat_labels(starts: Array, data: Array, ends: Array, new_starts: Array, new_data: Array) -> None:
    """Expand run-length encoded strings: the new strings from `ends[i - 1]` up to `ends[i]` are copies of string i."""
    with cython.nogil:
        new_starts[0] = place = 0
        for index in range(len(ends)):
            start = starts[index]
            size = starts[index + 1] - start
            for row in range(ends[index - 1] if index else 0, ends[index]):
                if size <= SHORT and start + SHORT <= len(data) and place + SHORT <= len(new_data):
                    copy_bytes(data, start, new_data, place, SHORT)
                else:
                    copy_bytes(data, start, new_data, place, size)
                new_starts[row + 1] = place = place + size
