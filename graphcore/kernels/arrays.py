"""The array types that kernels share. Arrays start uninitialised, so room that is never used costs no memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The elements are typed in the .pxd files. Uncompiled they are NumPy scalars, which mypy would not take for ints.
Array = NDArray[Any]


def int32s(size: int) -> Array:
    return np.empty(size, np.int32)


def int64s(size: int) -> Array:
    return np.empty(size, np.int64)


def flags(size: int) -> Array:
    return np.empty(size, np.uint8)
