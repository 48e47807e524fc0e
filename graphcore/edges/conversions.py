"""Convert a user's column to an attribute's type. Each function takes the column, that type, and where it is from."""

import math
import re

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.id_types import conform, is_text
from graphcore.errors import InputError

TRUTH_WORDS = dict.fromkeys(["true", "t", "yes", "y"], "1") | dict.fromkeys(["false", "f", "no", "n"], "0")
# These are the codes of OpenStreetMap, Geofabrik and Esri. PostgreSQL's small t and f are true and false.
DIRECTION_CODE = "^(-.*|F|T|(?i:b|both|ft|tf|reverse|forward|backward))$"
BASE64 = re.compile(r"'([\w+/]{4})*[\w+/]{2}[\w+/=]='")
DECIMAL_CURE = "set the connector's decimal.handling.mode to string"
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def as_ids(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    return conform(column, kind, where).cast(kind)


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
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
    column = decoded(column)
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null, is_text)
    if not any(test(column.type) for test in tests):
        raise InputError(f"{where} has the type {column.type}, which is no number: name another column, or convert it")
    try:
        numbers = pc.add(column.cast(kind, safe=False), 0.0)
    except pa.ArrowInvalid:
        unfit = repr(_first_unfit(column, kind)[:40])
        raise InputError(
            f"{where} has the value {unfit}, which is no number: "
            f"write {wanted} or, if it stands for null in a text file, name it with --null{decimal_comma_cure(unfit)}"
            + (f". If that is a decimal of Debezium's, {DECIMAL_CURE}" if BASE64.fullmatch(unfit) else "")
        ) from None
    is_nan = pc.is_nan(numbers)
    return pc.if_else(is_nan, None, numbers) if pc.any(is_nan).as_py() else numbers


def at_threshold(weights: pa.ChunkedArray, stored: pa.DataType, least: float) -> pa.ChunkedArray:
    """Raise to `least` the weights that equal it in their stored type, such as float32, but fall short as doubles."""
    stored = stored.value_type if pa.types.is_dictionary(stored) else stored
    if not (pa.types.is_floating(stored) or pa.types.is_decimal(stored)):
        return weights
    try:
        as_stored = pa.array([repr(least) if pa.types.is_decimal(stored) else least]).cast(stored)
    except pa.ArrowInvalid:  # no decimal of this type equals it
        return weights
    rounded = as_stored.cast(pa.float64(), safe=False)[0].as_py()
    return pc.if_else(pc.equal(weights, rounded), least, weights) if -math.inf < rounded < least else weights


def decimal_comma_cure(message: str) -> str:
    """Return further advice for a message that quotes a value, if a decimal comma would make that a number."""
    is_like_one = re.search(r"'[-+]?\d*,\d+([eE][-+]?\d+)?'", message)
    return ". If that is a decimal comma in a CSV file, add --decimal ," if is_like_one else ""


def with_iso_zones(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """Respell the zones of times as ISO 8601 does. Warehouses write `10:00:00 UTC` or `10:00:00 -0800`."""
    if not pc.any(pc.match_substring_regex(times, r":\d\d(\.\d+)?[ UG]")).as_py():
        return times
    times = pc.replace_substring_regex(times, r"(:\d\d(?:\.\d+)?) ?(?:UTC|GMT|Z)$", r"\1Z")
    return pc.replace_substring_regex(times, r"(:\d\d(?:\.\d+)?) ([+-]\d\d(?::?\d\d)?)(?: [A-Z]+)?$", r"\1\2")


def as_loads(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    loads = as_numbers(column, kind, where)
    if pc.any(pc.is_inf(loads)).as_py():
        raise InputError(f"{where} has an infinite load, with which no sum means anything: give it a finite one")
    return loads


def as_flags(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    """Return 1 for true, yes, and any number but zero."""
    column = decoded(column)
    if is_text(column.type):
        words = pc.index_in(pc.utf8_lower(column), pa.array(TRUTH_WORDS, column.type))
        column = pc.coalesce(pa.array(TRUTH_WORDS.values(), column.type).take(words), column)
    if column.type != pa.bool_():
        column = pc.not_equal(as_numbers(column, pa.float64(), where, "true or false, or numbers"), 0)
    return column.cast(kind)


def as_one_way(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    """Do as `as_flags` does, but refuse the codes by which maps give a direction."""
    values = decoded(column)
    if is_text(values.type):
        values = pa.chunked_array([values.unique()])
        is_direction = pc.match_substring_regex(values, DIRECTION_CODE)
    else:
        is_direction = values.type != pa.bool_() and pc.less(as_numbers(values, pa.float64(), where), 0)
    if is_direction is not False and pc.any(is_direction).as_py():
        raise InputError(
            f"{where} has the value {values.filter(is_direction)[0].as_py()!r}, which may be a direction, as in maps "
            "where B is both ways, F is from src to dst, and T or -1 is from dst to src: swap the ends of the rows "
            "that run from dst to src, and write true for one-way and false for both ways"
        )
    return as_flags(column, kind, where)
