"""`where`: conditions on a table's columns. A value is only ever compared with others, in its column's type."""

import contextlib
import uuid
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.conversions import TRUTH_WORDS, decoded
from graphcore.edges.id_types import is_bytes, is_text
from graphcore.edges.sequences import as_position
from graphcore.errors import InputError
from graphcore.options import CONDITION, GraphOptions

COMPARISONS = {"=": "equal", "!=": "not_equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
TIME = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?$"
INTEGER = r"^-?\d{1,38}$"


class Condition(NamedTuple):
    column: str
    sign: str
    value: str
    is_untyped: bool = False  # the column is text only because its file has no types, as in CSV or a folder's name

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"

    def matches(self, column: pa.ChunkedArray, where: str) -> pa.ChunkedArray:
        """Mark the values that meet the condition. Null meets none, and nor does NaN."""
        if pa.types.is_dictionary(column.type):
            distinct = (self.matches(pa.chunked_array([chunk.dictionary]), where) for chunk in column.chunks)
            chunks = (
                marks.combine_chunks().take(one.indices) for marks, one in zip(distinct, column.chunks, strict=True)
            )
            return pa.chunked_array(list(chunks), pa.bool_()).fill_null(False)
        if column.null_count == len(column):
            return column.is_valid()
        try:
            column = decoded(column)
            return (self._in_text if self.is_untyped and is_text(column.type) else self._in_type)(column).fill_null(
                False
            )
        except (pa.ArrowException, ValueError, KeyError) as error:
            cure = (
                "mend that, or if it stands for null, name it with --null"
                if self.is_untyped
                else f"give a {column.type}"
            )
            raise InputError(
                f"{self} cannot be tested on column {self.column!r} of {where} ({error}): {cure}"
            ) from None

    def may_match(self, bounds: pa.Array, where: str) -> bool:
        """Tell whether a value from the first of the bounds to the last may meet the condition."""

        def holds(sign: str, end: int) -> bool:
            value = pa.chunked_array([bounds.take([end % len(bounds)])])
            return bool(self._replace(sign=sign).matches(value, where)[0].as_py())

        if self.sign == "!=":
            return holds("!=", 0) or holds("!=", -1)
        if self.sign == "=":
            return holds("=", 0) if len(bounds) == 1 else holds("<=", 0) and holds(">=", -1)
        return holds(self.sign, 0 if "<" in self.sign else -1)

    def _compared(self, values: Any, value: Any) -> pa.ChunkedArray:
        return pc.call_function(COMPARISONS[self.sign], [values, value])

    def _in_type(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        kind, text = column.type, pa.chunked_array([[self.value]])
        if kind == pa.uuid():
            return self._compared(
                column.cast(kind.storage_type), pa.scalar(uuid.UUID(self.value).bytes, kind.storage_type)
            )
        if is_bytes(kind) or pa.types.is_fixed_size_binary(kind):
            value = bytes.fromhex(self.value[2:]) if self.value.startswith("0x") else self.value.encode()
            return self._compared(column.cast(pa.large_binary()), pa.scalar(value, pa.large_binary()))
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            if not _fit(text, TIME)[0].as_py():
                raise ValueError("the value is no time like 2026-01-31 or 2026-01-31T12:00:00")
            return self._in_time(column)
        if pa.types.is_boolean(kind):
            return self._compared(column, pa.scalar(TRUTH_WORDS.get(self.value.lower(), self.value)).cast(kind))
        if pa.types.is_floating(kind):
            return pc.and_not(self._compared(column, text[0].cast(kind)), pc.is_nan(column))
        if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
            with contextlib.suppress(pa.ArrowInvalid):  # a value such as 1.5 lies between two of the type's
                return self._compared(column, text[0].cast(kind))
            return self._compared(column.cast(pa.float64(), safe=False), text[0].cast(pa.float64()))
        return self._compared(column, text[0].cast(kind))

    def _in_time(self, times: pa.ChunkedArray) -> pa.ChunkedArray:
        """Compare times of any unit, or their text. Without a zone they are in UTC."""
        try:
            own, given = (as_position([(one, "a time")]) for one in (times, pa.chunked_array([[self.value]])))
        except InputError:
            raise ValueError("a value is no time like 2026-01-31 or 2026-01-31T12:00:00") from None
        in_one_second = pc.equal(own.whole, given.whole[0])
        return pc.if_else(
            in_one_second, self._compared(own.fraction, given.fraction[0]), self._compared(own.whole, given.whole[0])
        )

    def _in_text(self, texts: pa.ChunkedArray) -> pa.ChunkedArray:
        """Read the texts as what the value is: numbers, times, or true and false. Others are only unequal to it."""
        if len(texts) > 1 and len(distinct := texts.unique()) < len(texts):
            return self._in_text(pa.chunked_array([distinct])).take(pc.index_in(texts, distinct))
        value = pa.chunked_array([[self.value]])
        if self.value.lower() in ("true", "false"):
            words = TRUTH_WORDS | {"1": "1", "0": "0", "1.0": "1", "0.0": "0"}
            truths = pa.array(words.values()).take(pc.index_in(pc.utf8_lower(texts), pa.array(words, texts.type)))
            found = self._in_type(truths.cast(pa.bool_()))
        elif _fit(value, NUMBER)[0].as_py():
            found = self._in_type(_only(texts, NUMBER).cast(pa.float64()))
            if _fit(value, INTEGER)[0].as_py():  # these are compared exactly, however long they are
                found = pc.coalesce(self._in_type(_only(texts, INTEGER).cast(pa.decimal128(38, 0))), found)
        elif _fit(value, TIME)[0].as_py():
            found = self._in_time(_only(texts, TIME))
        else:
            return self._in_type(texts)
        if len(others := texts.filter(pc.and_(found.is_null(), texts.is_valid()))) and self.sign not in ("=", "!="):
            raise ValueError(f"it has the value {others[0].as_py()[:40]!r}")
        return pc.coalesce(found, self._in_type(texts))


def _fit(texts: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(texts, pattern)


def _only(texts: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.if_else(_fit(texts, pattern), texts, None)


def conditions_of(options: GraphOptions) -> list[Condition]:
    return [Condition(match[1], match[2], match[3]) for match in map(CONDITION.fullmatch, options.where) if match]
