"""Take, repeat, scatter and mask the values of Arrow arrays. These are faster than Arrow's own functions."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from graphcore.edges.id_types import is_bytes, is_text
from graphcore.edges.nesting import whole
from graphcore.kernels.graph.grouping import repeat, scatter
from graphcore.kernels.graph.labels import copy_labels, measure_labels, repeat_labels
from graphcore.support.arrays import Array, empty, int64s

NARROW_TYPES = (pa.string(), pa.binary())
WIDE_TYPES = (pa.large_string(), pa.large_binary())


def has_bytes(dtype: pa.DataType) -> bool:
    """Check for a string or binary type whose values vary in length."""
    return is_text(dtype) or is_bytes(dtype)


def buffers_of(labels: pa.Array, may_be_narrow: bool = False) -> tuple[Array, Array]:
    """Return the two buffers of an array of strings: the offset of each string and of the end, and all their bytes.

    The offsets have 64 bits. With `may_be_narrow`, offsets of 32 bits are returned as they are, which saves a copy.
    """
    is_narrow = may_be_narrow and labels.type in NARROW_TYPES
    strings = labels if is_narrow or labels.type in WIDE_TYPES else labels.cast(pa.large_binary())
    _, starts, data = strings.buffers()
    starts = np.frombuffer(starts, np.int32 if is_narrow else np.int64)
    return starts[strings.offset : strings.offset + len(strings) + 1], np.frombuffer(data or b"", np.uint8)


def _new_strings(dtype: pa.DataType, count: int, size: int, fill: Callable[[Array, Array], None]) -> pa.Array:
    """Return an array of `count` strings with `size` bytes in all. `fill` writes their offsets and their bytes."""
    is_narrow = dtype in NARROW_TYPES and size < 2**31
    fill(starts := empty(count + 1, np.int32 if is_narrow else np.int64), data := empty(size, np.uint8))
    buffers = [None, pa.py_buffer(starts), pa.py_buffer(data)]
    return pa.Array.from_buffers(dtype if is_narrow else label_type(dtype), count, buffers).cast(dtype)


def taken(values: pa.Array, chosen: Array, dtype: pa.DataType | None = None) -> pa.Array:
    """Return `values.take(chosen)` for indices known to be in range, cast to `dtype` if that is given.

    Arrow takes strings several times slower.
    """
    if values.null_count or not len(values) or not has_bytes(values.type):
        found = pc.take(values, chosen, boundscheck=False)
        return found.cast(dtype) if dtype else found
    (starts, data), chosen = buffers_of(values), np.ascontiguousarray(chosen, np.int64)
    fill = functools.partial(copy_labels, starts, data, chosen)
    return _new_strings(dtype or values.type, len(chosen), measure_labels(starts, chosen), fill)


def concatenated(chunks: Sequence[pa.Array], stored: pa.DataType) -> pa.Array:
    """Concatenate Arrow arrays into one array of the type `stored`, without a validity bitmap.

    Each null thus becomes an arbitrary value. That is harmless, since callers never use the code of a null id.
    """
    if not has_bytes(stored):
        labels = pa.concat_arrays([pa.array([], stored), *(chunk.cast(stored) for chunk in chunks)])
        return pa.Array.from_buffers(stored, len(labels), [None, *labels.buffers()[1:]], 0)
    parts = [buffers_of(chunk, may_be_narrow=True) for chunk in chunks if len(chunk)]

    def fill(new_starts: Array, new_data: Array) -> None:
        new_starts[0] = row = 0
        for starts, data in parts:
            place = new_starts[row]
            np.add(starts, place - starts[0], out=new_starts[row : row + len(starts)], dtype=np.int64)
            row += len(starts) - 1
            new_data[place : new_starts[row]] = data[starts[0] : starts[-1]]

    return _new_strings(stored, sum(map(len, chunks)), sum(int(starts[-1] - starts[0]) for starts, _ in parts), fill)


def label_type(dtype: pa.DataType) -> pa.DataType | None:
    """Return the type of the array in which a batch stores ids of the type `dtype`, or None if it needs no array.

    Strings, bytes, UUIDs and decimals are kept in such an array, and rows refer to them by index. Ids that fit in 64
    bits, such as integers and dates, are stored directly in the rows.
    """
    if is_text(dtype):
        return pa.large_string()
    if is_bytes(dtype):
        return pa.large_binary()
    if dtype == pa.uuid():
        return dtype.storage_type
    return dtype if pa.types.is_decimal(dtype) or pa.types.is_fixed_size_binary(dtype) else None


def repeated(values: pa.Array, ends: Array) -> pa.Array:
    """Expand run-end encoded values: value i fills the result from index ends[i - 1] up to ends[i]."""
    size = int(ends[-1]) if len(ends) else 0
    if pa.types.is_integer(values.type) and not values.null_count:
        repeat(values.to_numpy().view(dtype := f"i{values.type.byte_width}"), ends, target := empty(size, dtype))
        return pa.array(target).view(values.type)
    if has_bytes(values.type) and size and not values.null_count:
        starts, data = buffers_of(values)
        num_bytes = int(np.diff(starts) @ np.diff(ends, prepend=0))
        return _new_strings(values.type, size, num_bytes, functools.partial(repeat_labels, starts, data, ends))
    repeat(np.arange(len(ends)), ends, places := int64s(size))
    return taken(values, places)


def as_booleans(marks: Array) -> pa.Array:
    """Convert a NumPy array to Arrow booleans, true for nonzero. NumPy packs the bits faster than Arrow does."""
    bits = np.packbits(marks.astype(bool, copy=False), bitorder="little")
    return pa.Array.from_buffers(pa.bool_(), len(marks), [None, pa.py_buffer(bits)])


def placed(values: Any, places: Array, dtype: DTypeLike | None = None) -> Any:
    """Permute a NumPy array or an Arrow column, so that `result[places[i]]` is `values[i]`.

    A NumPy array of integers is also cast to `dtype`, if that is given.
    """
    if isinstance(values, np.ndarray):
        scatter(values, places, moved := empty(len(values), dtype or values.dtype))
        return moved
    if values.null_count or not is_number(values.type):
        return taken(whole(values), placed(np.arange(len(places)), places))
    moved, start = empty(len(values), f"i{values.type.byte_width}"), 0
    for chunk in getattr(values, "chunks", [values]):
        scatter(chunk.to_numpy().view(moved.dtype), places[start : start + len(chunk)], moved)
        start += len(chunk)
    return pa.array(moved).view(values.type)


def is_number(dtype: pa.DataType) -> bool:
    return bool(pa.types.is_integer(dtype) or pa.types.is_floating(dtype))


def with_zeros(values: pa.Array) -> pa.Array:
    """Replace each null in an array of numbers by 0. An array of only nulls is not copied."""
    if values.null_count < len(values):
        return values.fill_null(0) if values.null_count else values
    return pa.Array.from_buffers(values.type, len(values), [None, pa.nulls(len(values), values.type).buffers()[1]])


def validity(column: pa.ChunkedArray) -> Array:
    """Return an int8 array with 1 for each value and 0 for each null."""
    is_valid = whole(column.is_valid())
    bits = np.frombuffer(is_valid.buffers()[1] or b"", np.uint8)
    return np.unpackbits(bits, count=is_valid.offset + len(is_valid), bitorder="little")[is_valid.offset :].view(
        np.int8
    )


def masked(values: pa.Array, is_valid: Array) -> pa.Array:
    """Return the values with nulls where `is_valid` is false."""
    if values.offset or values.null_count or not (is_number(values.type) or has_bytes(values.type)):
        return values.take(pa.array(np.arange(len(values)), mask=~is_valid))
    return pa.Array.from_buffers(values.type, len(values), [as_booleans(is_valid).buffers()[1], *values.buffers()[1:]])
