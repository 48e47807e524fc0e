"""The array types that kernels share.

Arrays start uninitialised, so room that is never used costs no memory. They come from Arrow's pool, which hands freed
memory out again: NumPy would have the system clear new pages for every batch.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

# The elements are typed in the .pxd files. Uncompiled they are NumPy scalars, which mypy would not take for ints.
Array = NDArray[Any]
Item = TypeVar("Item")
# Larger arrays, which only a giant graph needs, come from NumPy. The pool would touch megabytes of each, and keep them.
MOST_POOLED_BYTES = 20 << 20


def empty(size: int, kind: DTypeLike) -> Array:
    num_bytes = size * np.dtype(kind).itemsize
    return np.empty(size, kind) if num_bytes > MOST_POOLED_BYTES else np.frombuffer(pa.allocate_buffer(num_bytes), kind)


def int32s(size: int) -> Array:
    return empty(size, np.int32)


def int64s(size: int) -> Array:
    return empty(size, np.int64)


def flags(size: int) -> Array:
    """Return an array for flags.

    They are 16 bits wide, since in C a byte may alias anything. Each store to a byte would force every array to be
    looked up again.
    """
    return empty(size, np.int16)


def trimmed(array: Array, size: int) -> Array:
    """Return the first entries of an array. They are copied if they would keep much more room alive than they use."""
    if 4 * size >= len(array):
        return array[:size]
    copy = empty(size, array.dtype)
    copy[:] = array[:size]
    return copy


def offsets_of(sizes: Array) -> Array:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def grouped(items: Iterable[Item], size_of: Callable[[Item], int], room: int, most: int = 0) -> Iterator[list[Item]]:
    """Yield consecutive items in lists whose sizes fit the room, of at most so many. A larger item stands alone."""
    group: list[Item] = []
    used = 0
    for item in items:
        if group and (used + size_of(item) > room or len(group) == most):
            yield group
            group, used = [], 0
        group.append(item)
        used += size_of(item)
    if group:
        yield group


def stretches(offsets: Array, rows: int) -> Iterator[tuple[int, int]]:
    """Yield (start, stop) for consecutive groups with about this many rows in all. A larger group stands alone."""
    large = np.flatnonzero(np.diff(offsets) > rows)
    cuts = np.searchsorted(offsets, np.arange(rows, offsets[-1], rows))
    return pairwise(np.unique(np.concatenate([[0, len(offsets) - 1], cuts, large, large + 1])).tolist())


def is_ascending(values: Array, follows: np.ufunc) -> bool:
    """Check that each value `follows` the one before it. Shuffled values fail within the first few."""
    return all(follows(some[1:], some[:-1]).all() for some in (values[:64], values))
