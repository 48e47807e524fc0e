"""Ids that are strings or bytes. As in Arrow, label i is data[starts[i]] to data[starts[i + 1]]."""

import cython

from graphcore.arrays import Array, int32s, int64s
from graphcore.kernels.graph.relabel import Relabeling

if not cython.compiled:
    from graphcore.kernels.bits import copy_bytes, eight_bytes, fetch_bytes_soon

    KEY_BYTES, GOES_ON, SHORT, AHEAD = 7, 8, 16, 24

GOLDEN_RATIO = 0x9E3779B97F4A7C15
Labels = tuple[Array, Array]  # the starts and the data


class LabelRelabeling(Relabeling):
    """Numbers the vertices of rows whose ends are indices of labels, which may repeat. `ids` gets one such index each.

    Each graph is numbered on its own, so the hash table is small and stays in cache. Expected linear time.

    A *key* is up to seven bytes of a label and then their count, or GOES_ON if there are more. Keys are ordered as
    their labels are. Most labels fit in one key, and the others are *long*.

    table     for each hash, the number under which a label first arrived
    label_of  by that number, the label; `order.keys` has its key or, if it is long, its hash
    unsorted  a stack of (start, stop, depth): entries of `order` that agree in their first `depth` bytes
    """

    def __init__(self, src: Array, dst: Array, max_rows: int, starts: Array, data: Array) -> None:
        Relabeling.__init__(self, src, dst, max_rows)
        self.starts = starts
        self.data = data
        self.label_of = int64s(2 * max_rows + 1)
        self.unsorted = int32s(3 * max_rows + 3)

    def load(self, start: int, stop: int) -> None:
        self.num_rows = stop - start
        self.clear_table()
        if self._number_on_arrival(start):
            self._sort_long_labels()
        else:
            self.order.sort(0, self.num_vertices)
        for vertex in range(self.num_vertices):
            self.table[self.order.items[vertex]] = vertex
            self.ids[vertex] = self.label_of[self.order.items[vertex]]
        self.renumber()

    def _number_on_arrival(self, start: int) -> bool:
        """Number the labels as they first appear, and return whether any is long.

        Each label is stored first, so that no branch depends on whether it is new, which is hard to predict.
        """
        mask = (1 << self.table_bits) - 1
        count = 0
        seen = 0
        for index in range(self.num_rows):
            for side in range(2):
                label = self.dst[start + index] if side else self.src[start + index]
                first = self.starts[label]
                stop = self.starts[label + 1]
                key = self._key(first, stop) if stop - first <= KEY_BYTES else self._hash(first, stop)
                seen |= key
                self.order.keys[count] = key
                self.label_of[count] = label
                slot = (key ^ key >> 32) * GOLDEN_RATIO >> 64 - self.table_bits
                number = min(self.table[slot], count)
                while self.order.keys[number] != key or (
                    key & GOES_ON and not self._are_equal(label, self.label_of[number])
                ):
                    slot = (slot + 1) & mask
                    number = min(self.table[slot], count)
                self.table[slot] = number
                count += number == count
                if side:
                    self.head[index] = number
                else:
                    self.tail[index] = number
        self.num_vertices = count
        for number in range(count):
            self.order.items[number] = number
        return seen & GOES_ON != 0

    def _key(self, start: int, stop: int) -> int:
        size = min(stop - start, KEY_BYTES)
        if start + 8 <= len(self.data):
            word = eight_bytes(self.data, start) >> 8 >> 8 * (KEY_BYTES - size)
        else:
            word = 0
            for position in range(start, start + size):
                word = word << 8 | self.data[position]
        return word << 8 * (KEY_BYTES - size) << 8 | min(stop - start, GOES_ON)

    def _hash(self, start: int, stop: int) -> int:
        """Hash a long label, which has eight bytes or more. The hash has the bit GOES_ON set."""
        value = eight_bytes(self.data, stop - 8) + (stop - start)
        while start < stop - 8:
            value = (value ^ value >> 29) * GOLDEN_RATIO + eight_bytes(self.data, start)
            start += 8
        return (value ^ value >> 29) * GOLDEN_RATIO | GOES_ON

    def _are_equal(self, label: int, other: int) -> bool:
        """Check whether two labels are equal. The first must be long, since they are compared in whole words."""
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
        """Sort the labels by one key after another. They are distinct, so those with equal keys all have more bytes."""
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
                    label = self.label_of[self.order.items[place]]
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
    """Return the kernel that numbers these ids, which are integers or else indices of the labels."""
    return LabelRelabeling(src, dst, max_rows, *labels) if labels else Relabeling(src, dst, max_rows)


def measure_labels(starts: Array, chosen: Array, old_starts: Array, new_starts: Array) -> None:
    """Find where the chosen labels start in the data, and where they will start once copied end to end."""
    with cython.nogil:
        new_starts[0] = total = 0
        for index in range(len(chosen)):
            old_starts[index] = start = starts[chosen[index]]
            total += starts[chosen[index] + 1] - start
            new_starts[index + 1] = total


def copy_labels(old_starts: Array, data: Array, new_starts: Array, new_data: Array) -> None:
    """Copy the labels to their new starts.

    A short label is copied with the bytes that follow it, in one instruction. The next label overwrites those.
    """
    with cython.nogil:
        for index in range(len(old_starts)):
            fetch_bytes_soon(data, old_starts[min(index + AHEAD, len(old_starts) - 1)])
            start = old_starts[index]
            place = new_starts[index]
            size = new_starts[index + 1] - place
            if size <= SHORT and start + SHORT <= len(data) and place + SHORT <= len(new_data):
                copy_bytes(data, start, new_data, place, SHORT)
            else:
                copy_bytes(data, start, new_data, place, size)
