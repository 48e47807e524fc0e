"""Read a column of times as whole seconds since 1970."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.conversions import decimal_comma_cure, with_iso_zones
from graphcore.edges.id_types import is_bytes, is_text
from graphcore.errors import InputError
from graphcore.support.arrays import Array
from graphcore.support.doubts import Doubt

EARLIEST, LATEST = -30_000_000_000, 100_000_000_000  # about the years 1019 and 5138
TIME_FORMS = "write timestamps, dates, ISO 8601 text like 2026-01-31T12:00:00, or seconds since 1970"
# The years for which digits may be a date. Ten digits with an earlier year would match today's seconds since 1970.
DATES_IN_DIGITS = {
    "yyyymmdd": (1000, 9999),
    **dict.fromkeys(["yyyymmddhh", "yyyymmddhhmm", "yyyymmddhhmmss", "yyyymm", "yyyy"], (1900, 2099)),
}
FIELDS_AFTER_YEAR = [(1, 12), (1, 31), (0, 24), (0, 59), (0, 60)]
SPREADSHEET_DAYS = 36_526, 54_789  # the years 2000 to 2049


def to_seconds(column: pa.ChunkedArray, where: str, doubts: list[Doubt] | None) -> pa.ChunkedArray:
    """Convert timestamps, dates, ISO 8601 text or numbers to seconds since 1970. A time without a zone is in UTC.

    Numbers that look like dates are refused, or added to `doubts`. If that is None, they are taken as seconds.
    """
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    try:
        if is_text(kind) or is_bytes(kind):
            seconds = _from_text(column.cast(kind).cast(pa.string()), where, doubts)
        elif pa.types.is_date(kind) or pa.types.is_timestamp(kind):
            seconds = _from_timestamps(column.cast(kind))
        elif pa.types.is_boolean(kind) or (pa.types.is_temporal(kind) and kind != pa.duration("s")):
            raise InputError(f"{where} has the type {kind}: {TIME_FORMS}")
        else:
            seconds = _from_numbers(column.cast(kind), where, doubts)
    except pa.ArrowException as error:
        cure = decimal_comma_cure(str(error))
        raise InputError(f"{where} has a value that is no time: {TIME_FORMS} ({error}){cure}") from None
    if (extreme := _out_of_range(seconds)) is not None:
        raise InputError(f"{where} has the time {np.datetime64(extreme, 's')}: keep to the years 1020 to 5137, or null")
    return seconds


def _out_of_range(seconds: pa.ChunkedArray) -> int | None:
    extremes = pc.min_max(seconds).as_py().values()
    return next((extreme for extreme in extremes if extreme is not None and not EARLIEST < extreme < LATEST), None)


def _from_timestamps(times: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(times.type):
        times = pc.floor_temporal(times.cast(pa.timestamp(times.type.unit)), unit="second")
    return times.cast(pa.timestamp("s")).cast(pa.int64())


def _from_text(text: pa.ChunkedArray, where: str, doubts: list[Doubt] | None) -> pa.ChunkedArray:
    is_number = pc.match_substring_regex(text, r"^-?\d+(\.\d+)?([eE][+-]?\d+)?$")
    numbers = _from_numbers(pc.if_else(is_number, text, None).cast(pa.float64()), where, doubts)
    text = pc.replace_substring_regex(with_iso_zones(pc.if_else(is_number, None, text)), r"(:\d\d)\.\d+", r"\1")
    has_zone = pc.match_substring_regex(text, r":\d\d(Z|[+-]\d\d(:?\d\d)?)$")
    zoned = pc.if_else(has_zone, text, None).cast(pa.timestamp("s", "UTC"))
    bare = pc.if_else(has_zone, None, text).cast(pa.timestamp("s"))
    return pc.coalesce(numbers, zoned.cast(pa.int64()), bare.cast(pa.int64()))


def _from_numbers(numbers: pa.ChunkedArray, where: str, doubts: list[Doubt] | None) -> pa.ChunkedArray:
    if pa.types.is_floating(numbers.type):
        seconds = pc.floor(pc.if_else(pc.is_nan(numbers), None, numbers)).cast(pa.int64())
        whole = seconds.filter(pc.equal(pc.floor(numbers), numbers))
    else:
        seconds = whole = numbers.cast(pa.int64())
    if doubts is not None:
        doubts += _dates_in_digits(whole.drop_null().to_numpy(), where)
    if (extreme := _out_of_range(seconds)) is not None:
        raise InputError(f"{where} has a time {extreme} seconds from 1970: write milliseconds as timestamps")
    return seconds


def _dates_in_digits(numbers: Array, where: str) -> Iterator[Doubt]:
    """Refuse numbers like 20260101, and doubt shorter ones. Half must look like dates, since a few do by chance."""
    for form, dates in _possible_dates(numbers):
        if 2 * len(dates) >= max(len(numbers), 1):
            cure = "write the column as timestamps, dates or text like 2026-01-31T12:00:00, or add --time-in-seconds"
            text = f"{{example}}, which may be a date ({form}) or seconds since 1970"
            example = f"{where} has the time {dates[0]}"
            if form.startswith("yyyymmdd"):
                raise InputError(str(Doubt(f"{text}: {cure}", example)))
            yield Doubt(f"{text}, and is taken as seconds: {cure}", example)


def _possible_dates(numbers: Array) -> Iterator[tuple[str, Array]]:
    for form, (first_year, last_year) in DATES_IN_DIGITS.items():
        scale = 10 ** (len(form) - len("yyyy"))
        dates = numbers[(numbers >= first_year * scale) & (numbers < (last_year + 1) * scale)]
        for low, high in FIELDS_AFTER_YEAR[: len(form) // 2 - 2]:
            scale //= 100
            field = dates // scale % 100
            dates = dates[(field >= low) & (field <= high)]
        yield form, dates
    yield "a spreadsheet's day", numbers[(numbers >= SPREADSHEET_DAYS[0]) & (numbers < SPREADSHEET_DAYS[1])]
