"""Convert Python values to Arrow tables and columns, and raise `InputError` where Arrow would fail or guess."""

import uuid
from collections.abc import Mapping, Sequence
from itertools import filterfalse
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.convert.recognize import is_instance, is_missing, is_one_value
from graphcore.edges.edge_table import UNCONVERTIBLE
from graphcore.edges.id_types import FoundColumn, common_type
from graphcore.errors import InputError


def as_table(data: Any) -> pa.Table:
    """Convert a frame, a dict of columns or an Arrow stream to an Arrow table, with all its columns."""
    # pyarrow 21 crashes on exporting some string views, even to itself, so its own objects never go to `pa.table`.
    if isinstance(data, pa.Table):
        return data
    if isinstance(data, pa.RecordBatchReader):
        return data.read_all()
    if is_instance(data, "polars", "LazyFrame"):
        raise InputError("a lazy frame has no rows yet: pass frame.collect()")
    try:
        if isinstance(data, Mapping):
            data = {
                key: _nested(list(cells) if getattr(cells, "ndim", 0) > 1 else cells) for key, cells in data.items()
            }
        return pa.table(data)
    except UNCONVERTIBLE as error:
        raise InputError(
            f"the input is no table that Arrow can hold, with one type to a column ({error}): "
            "pass a table, a frame or a dict of columns; to analyze, also a list or dict of graphs"
        ) from None


def as_column(values: Any, where: str) -> pa.ChunkedArray:
    """Convert a list, array or series to an Arrow column. `where` names the column in error messages."""
    # Arrow would take a string's letters or a dict's keys as the column, and a set in any order.
    if is_one_value(values) or isinstance(values, Mapping | set | frozenset):
        raise InputError(f"{where} is of type {type(values).__name__}: pass a list or array with a value for each row")
    try:
        values = _nested(values)
        if isinstance(values, list | tuple):
            values = _from_list(values, where)
        return pa.table({where: values})[0]
    except InputError:
        raise
    except UNCONVERTIBLE as error:
        raise InputError(f"{where} is nothing that Arrow can hold, with one type to a column ({error})") from None


def _nested(column: Any) -> Any:
    """Replace the matrices and tensors in a column, which Arrow does not take, by flat arrays or lists of them."""

    def is_null(cell: Any) -> bool:
        return is_one_value(cell) and is_missing(cell)

    first: Any = next(filterfalse(is_null, column), None) if holds_objects(column) else None
    if getattr(first, "ndim", 0) < (2 if isinstance(first, np.ndarray) else 1):
        return column
    convert = list if np.ndim(first) > 1 else np.asarray
    return [None if is_null(cell) else convert(np.asarray(cell)) for cell in column]


def holds_objects(column: Any) -> bool:
    """Check whether a column stores Python objects: it is a list, a tuple, or an array of the dtype `object`."""
    return isinstance(column, list | tuple) or str(getattr(column, "dtype", "")).lower() == "object"


def _from_list(values: Sequence[Any], where: str) -> pa.Array:
    """Convert Python values to an Arrow array. A mix of unlike types, such as integers and dates, raises an error."""
    classes = set(map(type, values)) - {type(None)}
    if classes == {uuid.UUID}:  # pyarrow 21 does not know this class.
        return pa.array([value and value.bytes for value in values], pa.binary(16)).view(pa.uuid())
    if len(classes) > 1 and classes.isdisjoint([list, tuple, np.ndarray]):  # Arrow would turn 1 into a date.
        samples = {type(value): value for value in values if not is_missing(value)}
        types = [pa.array([sample]).type for sample in samples.values()]
        common_type([FoundColumn(dtype, f"a part of {where} of type {dtype}") for dtype in types])
    try:
        return pa.array(values, from_pandas=True)
    except OverflowError:  # Arrow takes all integers to be signed.
        return pa.array(values, pa.uint64(), from_pandas=True)
