"""`where`: conditions on a table's columns. Null meets none of them, and nor does NaN."""

import contextlib
import decimal
import math
import re
import uuid
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.conversions import DECIMAL_CURE, TICKS_PER_SECOND, TRUTH_WORDS, decoded
from graphcore.edges.id_types import is_bytes, is_text
from graphcore.edges.sequences import in_two_parts
from graphcore.errors import InputError
from graphcore.options import NUMBER, GraphOptions, condition_parts

SIGNS = {"=": "equal", "!=": "not_equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
TIME = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?$"
INTEGER = r"^-?\d{1,38}$"
EXACT = decimal.Context(prec=200)
Values = Any  # a column or an expression: Arrow's functions take either


class Condition(NamedTuple):
    column: str
    sign: str
    value: str
    is_quoted: bool = False
    is_untyped: bool = False  # the column is text only because its file has no types, as in CSV or a folder's name

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"

    def expression(self, kind: pa.DataType) -> pc.Expression:
        """Return a filter by which to skip data of this stated type. Raise `InputError` if the value does not fit."""
        if kind == pa.uuid():  # Arrow fails on the statistics of such a column
            return pc.scalar(True)
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        return self._in_type(pc.field(self.column), kind, "")

    def matches(self, column: pa.ChunkedArray, where: str) -> pa.ChunkedArray:
        """Mark the values that meet the condition."""
        if column.null_count == len(column):
            return column.is_valid()
        if pa.types.is_dictionary(column.type):
            marks = (self.matches(pa.chunked_array([one.dictionary]), where).take(one.indices) for one in column.chunks)
            return pa.chunked_array([one.combine_chunks() for one in marks]).fill_null(False)
        column, where = decoded(column), f" of {where}"
        if is_text(column.type) and (self.is_untyped or self._orders_numbers):
            distinct = pa.chunked_array([column.unique().drop_null()])
            return pc.is_in(column, distinct.filter(self._in_text(distinct, where)).combine_chunks())
        return self._in_type(column, column.type, where).fill_null(False)

    @property
    def picks_a_time(self) -> bool:
        """Whether the rows that fail are those of another time, and not switched off."""
        return bool(re.match(r"(19|20)\d\d", self.value) or re.fullmatch("(?i)month|week|day|hour", self.column))

    @property
    def _is_order(self) -> bool:
        return self.sign[0] in "<>"

    @property
    def _orders_numbers(self) -> bool:
        return self._is_order and not self.is_quoted and bool(re.match(NUMBER, self.value))

    def _refusal(self, where: str, cure: str) -> InputError:
        return InputError(f"{self} cannot be tested on column {self.column!r}{where}, {cure}")

    def _compared(self, values: Values, value: Any) -> Values:
        return getattr(pc, SIGNS[self.sign])(values, value)

    def _in_type(self, values: Values, kind: pa.DataType, where: str) -> Values:
        """Compare with a scalar of the column's own type, so that Arrow can use a file's statistics."""
        try:
            if kind == pa.null():
                return values.is_valid()
            if is_text(kind):
                values = values.cast(pa.large_string()) if kind == pa.string_view() else values
                return self._in_numbers(values) if self._orders_numbers else self._compared(values, self.value)
            if kind == pa.uuid():
                return self._compared(values.cast(pa.binary(16)), pa.scalar(uuid.UUID(self.value).bytes, pa.binary(16)))
            if is_bytes(kind) or pa.types.is_fixed_size_binary(kind):
                value = bytes.fromhex(self.value[2:]) if self.value.startswith("0x") else self.value.encode()
                return self._compared(values.cast(pa.large_binary()), value)
            if kind == pa.bool_():
                return self._compared(values, pa.scalar(TRUTH_WORDS.get(self.value.lower(), self.value)).cast(kind))
            if pa.types.is_floating(kind):
                number = pa.scalar(self.value).cast(kind)
                if kind == pa.float16():
                    values, number = values.cast(pa.float32()), number.cast(pa.float32())
                return pc.and_kleene(self._compared(values, number), pc.invert(pc.is_nan(values)))
            return self._in_steps(values, kind)
        except (pa.ArrowException, ValueError, ArithmeticError):
            cure = "give a time like 2026-01-31T12:00:00" if pa.types.is_temporal(kind) else "give such a value"
            with contextlib.suppress(ValueError):
                if pa.types.is_integer(kind):
                    days = _seconds(self.value) // 86400
                    cure = f"give {days} if it counts days, as Debezium's DATE does; a TIMESTAMP counts ms or µs"
            raise self._refusal(where, f"which has the type {kind}: {cure}") from None

    def _in_steps(self, values: Values, kind: pa.DataType) -> Values:
        """Compare integers, decimals or times exactly. The value may lie between two of the type's, or beyond all."""
        scale = kind.scale if pa.types.is_decimal(kind) else 0
        if pa.types.is_temporal(kind):
            seconds = _seconds(f"1970-01-01T{self.value}" if pa.types.is_time(kind) else self.value)
            unit = TICKS_PER_SECOND[getattr(kind, "unit", "ms")]
            steps = EXACT.divide(seconds, 86400) if kind == pa.date32() else EXACT.multiply(seconds, unit)
        else:
            steps = decimal.Decimal(self.value).scaleb(scale, EXACT)
        with contextlib.suppress(OverflowError, pa.ArrowInvalid):
            whole = math.ceil(steps) if self.sign in ("<", ">=") else math.floor(steps)
            if self._is_order or whole == steps:
                return self._compared(values, pa.scalar(EXACT.scaleb(whole, -scale) if scale else whole, kind))
        # Now all the type's values lie on the same side as zero.
        return pc.and_kleene(values.is_valid(), self._compared(0, (steps > 0) - (steps < 0)))

    def _in_numbers(self, texts: Values) -> Values:
        found = self._in_type(_only(texts, NUMBER).cast(pa.float64()), pa.float64(), "")
        if not re.match(INTEGER, self.value):
            return found
        whole = pa.decimal128(38, 0)
        return pc.coalesce(self._in_steps(_only(texts, INTEGER).cast(whole), whole), found)

    def _in_text(self, texts: pa.ChunkedArray, where: str) -> pa.ChunkedArray:
        """Read distinct texts as what the value is: numbers, times, or true and false. Others are unequal to it."""
        if self.value.lower() in ("true", "false"):
            words = TRUTH_WORDS | {"1": "1", "0": "0", "1.0": "1", "0.0": "0"}
            truths = pa.array(words.values()).take(pc.index_in(pc.utf8_lower(texts), pa.array(words, texts.type)))
            found = self._in_type(truths.cast(pa.bool_()), pa.bool_(), where)
        elif re.match(NUMBER, self.value):
            found = self._in_numbers(texts)
            if len(base64 := _only(texts, r"^([\w+/]{4})*[\w+/]{2}[\w+/=]=$").drop_null()):
                raise self._refusal(where, f"which has {base64[0]}: if that is a decimal of Debezium's, {DECIMAL_CURE}")
            equal = texts.filter(pc.equal(found, self.sign == "="))[: 0 if self._is_order else None]
            if len(pc.replace_substring_regex(equal, r"\.0+$", "").unique()) > 1:
                cure = "add --text-ids if those are names, or else spell them alike"
                raise self._refusal(where, f"which has {' and '.join(equal.to_pylist())}: {cure}")
        elif re.match(TIME, self.value):
            try:
                (seconds, fraction), given = in_two_parts(_only(texts, TIME)), _seconds(self.value)
            except ValueError as error:
                raise self._refusal(where, f"as a time is wrong ({error}): mend it, or name it with --null") from None
            whole = math.floor(given)
            in_that_second = self._compared(fraction, float(given - whole))
            found = pc.if_else(pc.equal(seconds, whole), in_that_second, self._compared(seconds, whole))
        else:
            return self._compared(texts, self.value)
        if self._is_order and len(others := texts.filter(found.is_null())):
            cure = (
                "name it with --null if it stands for null" if self.is_untyped else "to compare texts, quote the value"
            )
            raise self._refusal(where, f"which has the value {others[0].as_py()[:40]!r}: mend that, or {cure}")
        return found.fill_null(self.sign == "!=")


def _seconds(time: str) -> decimal.Decimal:
    if not re.match(TIME, time):
        raise ValueError(time)
    whole, fraction = in_two_parts(pa.chunked_array([[time]]))
    return whole[0].as_py() + decimal.Decimal(str(fraction[0]))  # type: ignore[no-any-return]


def _only(texts: Values, pattern: str) -> Values:
    return pc.if_else(pc.match_substring_regex(texts, pattern), texts, pa.scalar(None, pa.string()))


def conditions_of(options: GraphOptions) -> list[Condition]:
    return [Condition(*condition_parts(one)) for one in options.where]
