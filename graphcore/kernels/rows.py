"""The rows of a table, as a kernel writes them."""

import cython
import numpy as np
from numpy.typing import DTypeLike

from graphcore.errors import GraphcoreError
from graphcore.support.arrays import Array, empty, int32s, trimmed

if not cython.compiled:
    NONE = -1


class Rows:
    """Named columns of one length, with a fixed capacity. A kernel cannot raise, so too many rows fail in `values`.

    lists  for each column of lists, the rows that are its entries
    ends   if these rows are such entries: after a 0, where the list of each row of the parent ends
    """

    def __init__(self, capacity: int, num_lists: int = 0) -> None:
        self.capacity = capacity
        self.size = 0
        self.is_overfull = False
        self.columns: dict[str, Array] = {}
        self.lists: dict[str, Rows] = {}
        self.ends = int32s(num_lists + 2)
        self.ends[0] = 0

    def column(self, name: str, kind: DTypeLike = np.int64) -> Array:
        """Add a column, and return it for the kernel to fill. It has one place to spare."""
        self.columns[name] = empty(self.capacity + 1, kind)
        return self.columns[name]

    def list_column(self, name: str, capacity: int) -> "Rows":
        """Add a column of lists, and return the rows of its entries."""
        self.lists[name] = Rows(capacity, self.capacity)
        return self.lists[name]

    def add(self) -> int:
        """Return the place of a new row. If there is no room, that is the spare place."""
        if self.size == self.capacity:
            self.is_overfull = True
            return self.size
        self.size += 1
        return self.size - 1

    def claim(self, count: int) -> int:
        """Return the place of the first of so many new rows, or NONE if there is no room."""
        if count > self.capacity - self.size:
            self.is_overfull = True
            return NONE
        self.size += count
        return self.size - count

    def end_list(self, row: int) -> None:
        """Make the entries that were added since the last call the list of this row of the parent."""
        self.ends[row + 1] = self.size

    def values(self, name: str) -> Array:
        """Return a filled column."""
        if self.is_overfull:
            raise GraphcoreError(f"a column for {self.capacity:,} values was given more: please report this")
        self.columns[name] = trimmed(self.columns[name], self.size)
        return self.columns[name]
