"""`Lists`: a column of lists as places in one array of values, which can be rearranged before any value is copied."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from graphcore.edges.fast_arrays import is_number, masked, taken, validity, with_zeros
from graphcore.edges.nesting import lengths
from graphcore.kernels.graph.grouping import copy_lists
from graphcore.support.arrays import Array, empty, offsets_of


class Lists(NamedTuple):
    """List i has `sizes[i]` of the `values`: the one at `starts[i]`, and then each `step`-th."""

    values: pa.Array
    sizes: Array
    starts: Array
    step: int = 1

    @classmethod
    def of(cls, column: pa.Array) -> Self:
        """View an Arrow column, in which a null counts as an empty list."""
        return cls.cut(as_lists(column).flatten(), lengths(as_lists(column)))

    @classmethod
    def cut(cls, values: pa.Array, sizes: Array) -> Self:
        """Cut the values into consecutive lists of these sizes."""
        return cls(values, sizes, offsets_of(sizes))

    @classmethod
    def of_nulls(cls, sizes: Array, dtype: pa.DataType | None = None) -> Self:
        return cls.cut(pa.nulls(sizes.sum(), dtype), sizes)


def as_lists(column: pa.Array) -> pa.Array:
    """Give a list type to a column of the null type. Writers infer that type if they see no list."""
    return column.cast(pa.list_(pa.null())) if column.type == pa.null() else column


def interleaved(columns: Sequence[Lists]) -> pa.Array:
    """Return the values of each column's first list, then those of each column's second list, and so on."""
    offsets = offsets_of(np.sum([lists.sizes for lists in columns], axis=0))
    if len(columns) == 1 and offsets[-1] == len(columns[0].values):
        return columns[0].values
    schemas = [pa.schema({"values": lists.values.type}) for lists in columns]
    [dtype] = pa.unify_schemas(schemas, promote_options="permissive").types
    parts = [lists.values.cast(dtype) for lists in columns]
    if not is_number(dtype):
        firsts = offsets_of(np.array(list(map(len, parts))))
        places = [lists._replace(values=pa.arange(*firsts[i : i + 2])) for i, lists in enumerate(columns)]
        return taken(pa.concat_arrays(parts), np.asarray(interleaved(places)))
    target, is_valid = empty(offsets[-1], f"i{dtype.byte_width}"), None
    for values, (_, sizes, starts, step) in zip(parts, columns, strict=True):
        copy_lists(np.asarray(with_zeros(values)).view(target.dtype), sizes, starts, step, offsets, target)
        if values.null_count:
            is_valid = np.ones(len(target), np.int8) if is_valid is None else is_valid
            copy_lists(validity(values), sizes, starts, step, offsets, is_valid)
        offsets[:-1] += sizes
    values = pa.array(target).view(dtype)
    return values if is_valid is None else masked(values, is_valid.view(bool))
