"""Which Arrow types can be ids, and how columns of different types come to one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError

INT64_MAX = 2**63 - 1
TIME_UNITS = ["s", "ms", "us", "ns"]
Spellings = dict[str, dict[str, int]]  # for each way of spelling an id: a few examples, and the rows they are in


class IdTypes(NamedTuple):
    graph: pa.DataType
    vertex: pa.DataType
    edge: pa.DataType = pa.null()  # if edges have ids
    scenario: pa.DataType = pa.null()  # if there are scenarios. No edge table has this one


class FoundColumn(NamedTuple):
    """What is known of an id column before it is read."""

    type: pa.DataType
    where: str  # for messages: "column 'src' of a.parquet"
    may_be_negative: bool = True
    may_exceed_int64: bool = True
    is_empty: bool = False  # it has no rows, or only nulls
    from_text: bool = False  # the type is a guess from the values, which can also be had as strings
    exceeds_nanoseconds: bool = False  # it has a time outside the years 1677 to 2262
    spellings: Spellings | None = None  # of a column that is text only because its file has no types


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def is_bytes(kind: pa.DataType) -> bool:
    return bool(pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_binary_view(kind))


def id_type(kind: pa.DataType, where: str) -> pa.DataType:
    """Return the type under which the ids of a column are compared and written."""
    if pa.types.is_dictionary(kind):
        return id_type(kind.value_type, where)
    if pa.types.is_floating(kind):
        return pa.int64()
    if pa.types.is_decimal(kind):
        return pa.int64() if kind.precision - kind.scale <= 18 else pa.decimal128(38, 0)
    if pa.types.is_string_view(kind):
        return pa.string()
    if pa.types.is_binary_view(kind):
        return pa.binary()
    if pa.types.is_date(kind):
        return pa.date32()
    if pa.types.is_timestamp(kind) and kind.unit == "s":  # Parquet has no seconds
        return pa.timestamp("ms", kind.tz)
    if _family(kind) is None:
        raise InputError(f"{where} has the type {kind}, which cannot be an id: use integers or strings")
    return kind


def _family(kind: pa.DataType) -> str | None:
    """Return the type's family, or None if it has none. Types of one family can be unified."""
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return "integers"
    if is_text(kind):
        return "strings"
    if is_bytes(kind) or pa.types.is_fixed_size_binary(kind) or kind == pa.uuid():
        return "bytes"
    if pa.types.is_timestamp(kind):
        return "timestamps with a time zone" if kind.tz else "timestamps without a time zone"
    return {pa.date32(): "dates", pa.bool_(): "booleans", pa.null(): "nulls"}.get(kind)


def common_type(columns: Sequence[FoundColumn]) -> pa.DataType:
    """Return one type that holds the ids of all the columns. Columns without a value do not affect it."""
    typed = [column for column in columns if column.type != pa.null()]
    found = [column for column in typed if not column.is_empty] or typed[:1]
    found = [column._replace(type=id_type(column.type, column.where)) for column in found]
    found = [column for column in found if column.type != pa.null()]
    if any(is_text(column.type) for column in found):
        found = [column for column in found if is_text(column.type) or not column.from_text]
    if not found:
        return pa.int64()
    first, family = found[0], _family(found[0].type)
    for other in found:
        if _family(other.type) != family:
            raise InputError(
                f"{first.where} holds {family}, but {other.where} holds {_family(other.type)}: "
                "write both with one type, so that equal ids can be told"
            )
    kinds = {column.type for column in found}
    if len(kinds) == 1:
        return first.type
    if family == "integers":
        return _common_integer(found)
    if family == "strings":
        return pa.string()
    if family == "bytes":
        return pa.uuid() if kinds == {pa.uuid(), pa.binary(16)} else pa.binary()
    finest = max((kind.unit for kind in kinds), key=TIME_UNITS.index)
    return pa.timestamp(
        "us" if any(column.exceeds_nanoseconds for column in found) else finest, first.type.tz and "UTC"
    )


def _common_integer(columns: Sequence[FoundColumn]) -> pa.DataType:
    if not any(pa.types.is_decimal(column.type) for column in columns):
        widest = np.result_type(*{_numpy_type(column.type) for column in columns})
        if widest.kind in "iu":
            return pa.from_numpy_dtype(widest)
        if not any(column.type == pa.uint64() and column.may_exceed_int64 for column in columns):
            return pa.int64()
        if not any(pa.types.is_signed_integer(column.type) and column.may_be_negative for column in columns):
            return pa.uint64()
    return pa.decimal128(38, 0)


def _numpy_type(kind: pa.DataType) -> str:
    """Return NumPy's name for an integer or float type. Arrow's own mapping needs pandas."""
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    return f"{letter}{kind.byte_width}"


def describe(column: pa.ChunkedArray, where: str) -> FoundColumn:
    """Return what `common_type` needs to know of a column in memory. Only a uint64 column is worth a scan."""
    if column.null_count == len(column):
        return FoundColumn(column.type, where, is_empty=True)
    if column.type == pa.uint64():
        return FoundColumn(column.type, where, may_exceed_int64=(pc.max(column).as_py() or 0) > INT64_MAX)
    return FoundColumn(column.type, where)


def shown(value: pa.Scalar) -> str:
    """Format an id for a message. Times become text, since without pandas Arrow has no Python value for nanoseconds."""
    if pa.types.is_struct(value.type) and value.is_valid:
        return "{" + ", ".join(f"{name!r}: {shown(part)}" for name, part in value.items()) + "}"
    return repr((value.cast(pa.string()) if pa.types.is_timestamp(value.type) else value).as_py())


def python_rows(table: pa.Table) -> list[dict[str, Any]]:
    """Return rows for a report. Times in nanoseconds become text where Arrow has no Python value for them."""

    def as_text(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_struct(kind):
            return pa.struct((field.name, as_text(field.type)) for field in kind)
        return pa.string() if pa.types.is_timestamp(kind) else kind

    try:
        return list(table.to_pylist())
    except ValueError:
        return list(table.cast(pa.schema((field.name, as_text(field.type)) for field in table.schema)).to_pylist())


def conform(column: pa.ChunkedArray, target: pa.DataType, where: str) -> pa.ChunkedArray:
    """Return the column as ids of the target type, without loss. A dictionary of strings stays a dictionary."""
    if column.type == target:
        return column
    if column.null_count == len(column):
        return pa.chunked_array([pa.nulls(len(column), target)])
    if pa.types.is_dictionary(column.type):
        values = column.type.value_type
        is_view = pa.types.is_string_view(values)
        if is_text(values) and is_text(target) and not any(chunk.dictionary.null_count for chunk in column.chunks):
            # Polars keeps its categories as string views, on which Arrow has few functions.
            return column.cast(pa.dictionary(column.type.index_type, pa.large_string())) if is_view else column
        plain = id_type(values, where) if is_text(values) or is_bytes(values) else values
        column = pa.chunked_array([chunk.dictionary.cast(plain).take(chunk.indices) for chunk in column.chunks], plain)
    if pa.types.is_floating(column.type):
        column = _whole_numbers(column, where)
    try:
        return column.cast(target)
    except pa.ArrowInvalid as error:
        raise InputError(f"{where} has a value that is no exact id of type {target} ({error}): mend it") from None


def _whole_numbers(column: pa.ChunkedArray, where: str) -> pa.ChunkedArray:
    """Turn floats back into integers, since pandas makes floats of integers with a null. NaN counts as null."""
    exact_below = 2 ** (np.finfo(_numpy_type(column.type)).nmant + 1)
    column = column.cast(pa.float64())
    column = pc.if_else(pc.is_nan(column), None, column)
    for unfit, fault in [
        (pc.not_equal(pc.floor(column), column), "which is a fraction"),
        (pc.greater_equal(pc.abs(column), float(exact_below)), "too large for a float to hold exactly"),
    ]:
        if pc.any(unfit).as_py():
            raise InputError(
                f"{where} has the id {column.filter(unfit)[0].as_py()!r}, {fault}: "
                "write the column as integers (in pandas, dtype 'Int64') or as strings"
            )
    return column.cast(pa.int64())
