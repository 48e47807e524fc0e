"""A priority queue of integers."""

from graphcore.support.arrays import int64s


class Heap:
    """A binary heap of items with keys, both in 0..2**31 - 1. The least key comes first, and then the least item."""

    def __init__(self, capacity: int) -> None:
        self.entries = int64s(capacity)
        self.size = 0

    def least_key(self) -> int:
        return int(self.entries[0] >> 32)

    def least_item(self) -> int:
        return int(self.entries[0] & 0x7FFFFFFF)

    def push(self, key: int, item: int) -> None:
        entry = key << 32 | item
        place = self.size
        self.size += 1
        while place > 0 and self.entries[place - 1 >> 1] > entry:
            self.entries[place] = self.entries[place - 1 >> 1]
            place = place - 1 >> 1
        self.entries[place] = entry

    def pop(self) -> None:
        self.size -= 1
        entry = self.entries[self.size]
        place, child = 0, 1
        while child < self.size:
            child += self.entries[child + 1] < self.entries[child]
            if entry <= self.entries[child]:
                break
            self.entries[place] = self.entries[child]
            place, child = child, 2 * child + 1
        self.entries[place] = entry
