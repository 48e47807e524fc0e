"""A column of results, which a kernel fills."""

import cython
import numpy as np

from graphcore.errors import GraphcoreError
from graphcore.kernels.arrays import Array, int64s

if not cython.compiled:
    NONE = -1


class Column:
    """A list of integers with a fixed capacity. A kernel cannot raise, so too many are an error in `values`."""

    def __init__(self, capacity: int) -> None:
        self.data = int64s(capacity)
        self.size = 0
        self.capacity = capacity
        self.is_overfull = False

    def claim(self, count: int) -> int:
        """Where the caller may write so many values; or NONE."""
        if count > self.capacity - self.size:
            self.is_overfull = True
            return NONE
        self.size += count
        return self.size - count

    def append(self, value: int) -> None:
        place = self.claim(1)
        if place != NONE:
            self.data[place] = value

    def values(self) -> Array:
        """Results must not keep alive much more room than they use."""
        if self.is_overfull:
            raise GraphcoreError(f"a column for {self.capacity:,} values was given more: please report this")
        if 4 * self.size < self.capacity:
            used = int64s(self.size)
            used[:] = np.asarray(self.data)[: self.size]
            self.data = used
            self.capacity = self.size
        return np.asarray(self.data)[: self.size]
