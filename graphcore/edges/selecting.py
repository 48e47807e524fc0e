"""Select, repeat and move the values of Arrow arrays, faster than Arrow does."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from graphcore.edges.id_types import is_bytes, is_text
from graphcore.edges.nesting import whole
from graphcore.kernels.graph.grouping import repeat, scatter
from graphcore.kernels.graph.labels import copy_labels, measure_labels
from graphcore.support.arrays import Array, empty, int64s


def has_bytes(kind: pa.DataType) -> bool:
    return is_text(kind) or is_bytes(kind)


def buffers_of(labels: pa.Array) -> tuple[Array, Array]:
    """Return where each string starts, and the bytes of them all."""
    strings = labels.cast(pa.large_binary())
    _, starts, data = strings.buffers()
    return np.frombuffer(starts, np.int64)[strings.offset :], np.frombuffer(data or b"", np.uint8)


def taken(values: pa.Array, chosen: Array) -> pa.Array:
    """Return `values.take(chosen)` for indices known to be in range. Arrow takes strings several times slower."""
    if values.null_count or not len(values) or not has_bytes(values.type):
        return pc.take(values, chosen, boundscheck=False)
    (starts, data), chosen = buffers_of(values), np.ascontiguousarray(chosen, np.int64)
    measure_labels(starts, chosen, old_starts := int64s(len(chosen)), new_starts := int64s(len(chosen) + 1))
    copy_labels(old_starts, data, new_starts, new_data := empty(new_starts[-1], np.uint8))
    buffers = [None, pa.py_buffer(new_starts), pa.py_buffer(new_data)]
    return pa.Array.from_buffers(label_type(values.type), len(chosen), buffers).cast(values.type)


def label_type(kind: pa.DataType) -> pa.DataType | None:
    """Return the Arrow type in which ids of this type are stored as labels, or None if they fit a 64-bit code."""
    if is_text(kind):
        return pa.large_string()
    if is_bytes(kind):
        return pa.large_binary()
    if kind == pa.uuid():
        return kind.storage_type
    return kind if pa.types.is_decimal(kind) or pa.types.is_fixed_size_binary(kind) else None


def repeated(values: pa.Array, ends: Array) -> pa.Array:
    """Repeat each value: value i fills the places from ends[i - 1] up to ends[i]."""
    size = int(ends[-1]) if len(ends) else 0
    if pa.types.is_integer(values.type) and not values.null_count:
        repeat(values.to_numpy().view(kind := f"i{values.type.byte_width}"), ends, target := empty(size, kind))
        return pa.array(target).view(values.type)
    repeat(np.arange(len(ends)), ends, places := int64s(size))
    return taken(values, places)


def as_booleans(marks: Array) -> pa.Array:
    """Return whether each number is not zero. Arrow would pack the bits one by one."""
    bits = np.packbits(marks.astype(bool, copy=False), bitorder="little")
    return pa.Array.from_buffers(pa.bool_(), len(marks), [None, pa.py_buffer(bits)])


def placed(values: Any, places: Array, kind: DTypeLike | None = None) -> Any:
    """Return an array of NumPy's or Arrow's, chunked or not, with each value moved to its place.

    NumPy's integers may be given another `kind` on the way.
    """
    if isinstance(values, np.ndarray):
        scatter(values, places, moved := empty(len(values), kind or values.dtype))
        return moved
    if values.null_count or not is_number(values.type):
        return taken(whole(values), placed(np.arange(len(places)), places))
    moved, start = empty(len(values), f"i{values.type.byte_width}"), 0
    for chunk in getattr(values, "chunks", [values]):
        scatter(chunk.to_numpy().view(moved.dtype), places[start : start + len(chunk)], moved)
        start += len(chunk)
    return pa.array(moved).view(values.type)


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def with_zeros(values: pa.Array) -> pa.Array:
    """Return a column as NumPy numbers, with 0 for each null."""
    if values.null_count < len(values):
        return values.fill_null(0) if values.null_count else values
    return pa.Array.from_buffers(values.type, len(values), [None, pa.nulls(len(values), values.type).buffers()[1]])


def validity(column: pa.ChunkedArray) -> Array:
    """Return 1 for each value, and 0 for each null."""
    marks, start = empty(len(column), np.int8), 0
    for chunk in column.chunks:
        if 0 < chunk.null_count < len(chunk):
            bits = np.unpackbits(
                np.frombuffer(chunk.buffers()[0], np.uint8, offset=chunk.offset // 8),
                count=chunk.offset % 8 + len(chunk),
                bitorder="little",
            )
            marks[start : start + len(chunk)] = bits[chunk.offset % 8 :]
        else:
            marks[start : start + len(chunk)] = not chunk.null_count
        start += len(chunk)
    return marks


def masked(values: pa.Array, is_valid: Array) -> pa.Array:
    """Return the values with nulls where `is_valid` is false."""
    if values.offset or values.null_count or not (is_number(values.type) or has_bytes(values.type)):
        return values.take(pa.array(np.arange(len(values)), mask=~is_valid))
    bits = pa.py_buffer(np.packbits(is_valid, bitorder="little"))
    return pa.Array.from_buffers(values.type, len(values), [bits, *values.buffers()[1:]])
