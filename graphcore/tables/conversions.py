"""Convert a user's column to an attribute's type. Each function takes the column, that type, and where it is from."""

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from graphcore.tables.id_types import conform, is_text

TRUTH_WORDS = dict.fromkeys(["true", "t", "yes", "y"], "1") | dict.fromkeys(["false", "f", "no", "n"], "0")
ADD, REMOVE, STANDING = 1, -1, 2  # a STANDING row is of a table of vertices that has no operations
OPERATIONS = dict.fromkeys(
    ["insert", "update_postimage", "add", "upsert", "+i", "+u", "c", "r", "u", "i", "1", "true"], ADD
)
OPERATIONS |= dict.fromkeys(["delete", "update_preimage", "remove", "-d", "-u", "d", "-1", "false"], REMOVE)
SEQUENCE_FORMS = "write numbers within 64 bits, timestamps, dates, or ISO 8601 text like 2026-01-31T12:00:00"
# A text is read as the first of these that it matches.
SEQUENCE_TEXTS = {
    r"^-?\d+$": pa.int64(),
    r"^[-+]?[\d.]+([eE][-+]?\d+)?$|^(?i:nan)$": pa.float64(),
    r":\d\d(\.\d+)?(Z|[+-]\d\d(:?\d\d)?)$": pa.timestamp("ns", "UTC"),
    r"^": pa.timestamp("ns"),
}
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def as_ids(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    return conform(column, kind, where).cast(kind)


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the values of a dictionary, and strings of any kind as large strings."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    return conform(column, pa.large_string(), "").cast(pa.large_string()) if is_text(kind) else column.cast(kind)


def _first_unfit(texts: pa.ChunkedArray, kind: pa.DataType) -> str:
    """Find by bisection the first string that cannot be cast."""
    while len(texts) > 1:
        half = texts[: len(texts) // 2]
        try:
            half.cast(kind)
            texts = texts[len(half) :]
        except pa.ArrowInvalid:
            texts = half
    return str(texts[0].as_py())


def as_numbers(
    column: pa.ChunkedArray, kind: pa.DataType, where: str, wanted: str = "numbers as in 1234.5"
) -> pa.ChunkedArray:
    """Take numbers of any type, or their text. NaN becomes null, and minus zero becomes zero."""
    column = _decoded(column)
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null, is_text)
    if not any(test(column.type) for test in tests):
        raise InputError(f"{where} has the type {column.type}, which is no number: name another column, or convert it")
    try:
        numbers = pc.add(column.cast(kind, safe=False), 0.0)
    except pa.ArrowInvalid:
        raise InputError(
            f"{where} has the value {_first_unfit(column, kind)[:40]!r}, which is no number: "
            f"write {wanted} or, if it stands for null in a text file, name it with --null"
        ) from None
    is_nan = pc.is_nan(numbers)
    return pc.if_else(is_nan, None, numbers) if pc.any(is_nan).as_py() else numbers


def as_loads(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    loads = as_numbers(column, kind, where)
    if pc.any(pc.is_inf(loads)).as_py():
        raise InputError(f"{where} has an infinite load, with which no sum means anything: give it a finite one")
    return loads


def as_flags(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    """Return 1 for true, yes, and any number but zero."""
    column = _decoded(column)
    if is_text(column.type):
        words = pc.index_in(pc.utf8_lower(column), pa.array(TRUTH_WORDS, column.type))
        column = pc.coalesce(pa.array(TRUTH_WORDS.values(), column.type).take(words), column)
    if column.type != pa.bool_():
        column = pc.not_equal(as_numbers(column, pa.float64(), where, "true or false, or numbers"), 0)
    return column.cast(kind)


def as_operations(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    """Return ADD or REMOVE, and null for an unknown operation. Each distinct spelling is looked at once."""
    if pa.types.is_nested(column.type):
        raise InputError(f"{where} has the type {column.type}, which is no operation: name another column")
    column = (
        column if pa.types.is_dictionary(column.type) else _decoded(column).cast(pa.large_string()).dictionary_encode()
    )

    def operations(chunk: pa.DictionaryArray) -> pa.Array:
        words = pc.utf8_lower(chunk.dictionary.cast(pa.large_string()))
        return pa.array(OPERATIONS.values(), kind).take(pc.index_in(words, pa.array(OPERATIONS))).take(chunk.indices)

    return pa.chunked_array(map(operations, column.chunks), kind)


def as_sequence(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    """Return the whole part of each number, or of each time in seconds; or, if `kind` is a float, the rest.

    The two parts together order integers, floats and nanoseconds exactly, and alike in files of different types.
    """
    try:
        whole, fraction = _in_two_parts(_decoded(column))
    except pa.ArrowException as error:
        raise InputError(f"{where} cannot order changes: {SEQUENCE_FORMS} ({error})") from None
    return (fraction if pa.types.is_floating(kind) else whole).cast(kind)


def _in_two_parts(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    if is_text(column.type):
        parts: list[tuple[pa.ChunkedArray, pa.ChunkedArray]] = []
        for pattern, kind in SEQUENCE_TEXTS.items():
            if not parts or column.null_count < len(column):
                fits = pc.match_substring_regex(column, pattern)
                parts.append(_in_two_parts(pc.if_else(fits, column, None).cast(kind)))
                column = pc.if_else(fits, None, column)
        return pc.coalesce(*(whole for whole, _ in parts)), pc.coalesce(*(fraction for _, fraction in parts))
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
        times = column.cast(pa.timestamp(getattr(column.type, "unit", "ms")))
        seconds = pc.floor_temporal(times, unit="second")
        ticks = pc.subtract(times, seconds).cast(pa.int64()).cast(pa.float64())
        return seconds.cast(pa.timestamp("s")).cast(pa.int64()), pc.divide(ticks, TICKS_PER_SECOND[times.type.unit])
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        numbers = column if pa.types.is_decimal(column.type) else as_numbers(column, pa.float64(), "")
        floor = pc.round(numbers, round_mode="down")
        return floor.cast(pa.int64()), pc.subtract(numbers, floor).cast(pa.float64())
    if not (pa.types.is_integer(column.type) or column.type == pa.null()):
        raise pa.ArrowInvalid(f"it has the type {column.type}")
    return column.cast(pa.int64()), pc.if_else(column.is_valid(), 0.0, None)
