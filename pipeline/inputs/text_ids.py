"""Ids that come as text, from a CSV file or a folder's name: integers if all are whole numbers, else strings.

A survey notes which spellings a column has, with an example of each. They are judged together with those of all the
other files, so the outcome does not depend on how the rows are split.
"""

import enum
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.id_types import FoundColumn, is_text
from graphcore.errors import InputError


class Spelling(enum.StrEnum):
    PLAIN = enum.auto()  # 3
    NEGATIVE = enum.auto()  # -3
    UNSIGNED = enum.auto()  # beyond int64
    HUGE = enum.auto()  # beyond 64 bits
    POINT_ZERO = enum.auto()  # 3.0
    POINT_ZEROS = enum.auto()  # 3.00
    EXPONENT = enum.auto()  # 1.0E7, which is whole
    LIKE_HEX = enum.auto()  # 12e4: a number among numbers, but among words a word
    ROUNDED = enum.auto()  # 1.23457E+15
    GROUPED = enum.auto()  # 1,000
    PADDED = enum.auto()  # 007, which is not 7
    FRACTION = enum.auto()
    FRACTION_WITH_EXPONENT = enum.auto()
    LIKE_NULL = enum.auto()  # NA, which among words is Namibia
    NULL = enum.auto()  # \N
    LIKE_COMMENT = enum.auto()
    WORD = enum.auto()


Examples = Mapping[str, str]  # by spelling
S = Spelling
INTEGERS = {S.PLAIN, S.NEGATIVE, S.UNSIGNED, S.HUGE}
FLOATS = {S.POINT_ZERO, S.POINT_ZEROS, S.EXPONENT, S.LIKE_HEX}
NOT_NUMBERS = {S.LIKE_NULL, S.NULL, S.LIKE_COMMENT, S.WORD}
# The first that matches counts. What is left of the numbers is looked at one by one.
PATTERNS = {
    S.PLAIN: r"0|[1-9]\d{0,17}",
    S.NEGATIVE: r"-[1-9]\d{0,17}",
    S.GROUPED: "-?[1-9]\\d{0,2}([,.' \u00a0\u202f]\\d{3})+([.,]0+)?|-?\\d+,00?|[\uff10-\uff19]+",
    S.POINT_ZERO: r"-?(0|[1-9]\d{0,14})\.0",
    S.POINT_ZEROS: r"-?(0|[1-9]\d{0,14})\.(00+)?",
    S.PADDED: r"(\+|-?0)\d+|-0",
    S.FRACTION: r"[-+]?\d*\.\d*[1-9]\d*",
    S.EXPONENT: r"-?\d\.\d{15,}[eE]\+?(0?\d|1[0-4])",  # as NumPy writes; whether it is whole is checked apart
    S.NULL: r"\\N|<NA>|#N/A|#(NULL|VALUE|REF|NUM|DIV/0)!|#NAME\?",
    S.LIKE_NULL: r"(?i)[(<\[]?(na|n/a|n\.a\.|-?nan|-?inf(inity)?|nat|null|none|nil|missing|undefined"
    r"|unknown|blank)[)>\]]?|-+|\?|\.|\\0|#na|#nv|nothing|\x{2013}|\x{2014}",
    S.LIKE_COMMENT: r"[#%].*",
}
NUMBER = r"[-+]?\d+([.,]\d*)?([eE][-+]?\d{1,3})?"
NOT_A_WORD = "|".join(f"(?:{pattern})" for pattern in [NUMBER, *PATTERNS.values()])
EXACT_IN_A_DOUBLE = 2**53


def only_digits(values: pa.Array) -> bool:
    """Whether the strings have no other character. This is the usual column, and needs no look at each value."""
    _, offsets, data = values.buffers()
    first, last = np.frombuffer(offsets, np.int32)[[values.offset, values.offset + len(values)]]
    characters = np.frombuffer(data or b"", np.uint8)[first:last]
    return bool(characters.min(initial=ord("0")) >= ord("0") and characters.max(initial=0) <= ord("9"))


def _matches(values: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(values, f"^(?:{pattern})$")


def spellings(values: pa.Array) -> dict[str, str]:
    """An example of each spelling among these strings."""
    values = values.drop_null()
    if not len(values):
        return {}
    if only_digits(values) and (found := _unpadded(values)):
        return found
    found, values = {}, values.unique()
    is_word = pc.invert(_matches(values, NOT_A_WORD))
    if pc.any(is_word).as_py():
        found[S.WORD], values = values.filter(is_word)[0].as_py(), values.filter(pc.invert(is_word))
    for spelling, pattern in PATTERNS.items():
        if not len(values):
            return found
        matches = _matches(values, pattern)
        if spelling is S.EXPONENT:
            numbers = pc.if_else(matches, values, None).cast(pa.float64())
            matches = pc.equal(pc.floor(numbers), numbers).fill_null(False)
        if pc.any(matches).as_py():
            found[spelling], values = values.filter(matches)[0].as_py(), values.filter(pc.invert(matches))
    is_long = _matches(values, r"-?[1-9]\d*")
    return found | _long_integers(values.filter(is_long)) | _floats(values.filter(pc.invert(is_long)))


def _unpadded(digits: pa.Array) -> dict[str, str]:
    lengths = pc.binary_length(digits)
    if pc.any(pc.and_(pc.starts_with(digits, "0"), pc.greater(lengths, 1))).as_py():
        return {}
    return {S.PLAIN: digits[0].as_py()} if pc.max(lengths).as_py() <= 18 else _long_integers(digits)


def _long_integers(values: pa.Array) -> dict[str, str]:
    if not len(values):
        return {}
    for kind, spelling in [(pa.int64(), S.PLAIN), (pa.uint64(), S.UNSIGNED)]:
        try:
            least = pc.min(values.cast(kind)).as_py()
            return {S.NEGATIVE if least < 0 else spelling: str(least)}
        except pa.ArrowInvalid:
            pass
    return {S.HUGE: values[0].as_py()}


def _floats(values: pa.Array) -> dict[str, str]:
    return {_float_spelling(text): text for text in values.to_pylist()}


def _float_spelling(text: str) -> Spelling:
    """Spreadsheets and `%g` round a long number as they give it an exponent. Java (no sign) and R (1e+05) do not."""
    number = Decimal(text.replace(",", "."))
    has_exponent, is_whole = "e" in text.lower(), number == number.to_integral_value()
    if re.fullmatch(r"\d+[eE]\d+", text):
        return S.LIKE_HEX if number < EXACT_IN_A_DOUBLE else S.WORD
    if not is_whole:
        return S.FRACTION_WITH_EXPONENT if has_exponent else S.FRACTION
    lacks_digits = int(number.as_tuple().exponent) > 0 and ("E+" in text or ("e+" in text and abs(number) >= 10**6))
    if abs(number) >= EXACT_IN_A_DOUBLE or lacks_digits:
        return S.ROUNDED
    if "," in text:
        return S.GROUPED
    if re.match(r"\+|-?0\d", text):
        return S.PADDED
    return S.EXPONENT if has_exponent else S.POINT_ZERO if text.endswith(".0") else S.POINT_ZEROS


def describe(found: Examples, where: str, keep_text: bool) -> FoundColumn:
    may_be_negative = any(spelling in found for spelling in (S.NEGATIVE, *FLOATS))
    is_whole = found.keys() <= (INTEGERS - {S.HUGE}) | FLOATS and not {S.NEGATIVE, S.UNSIGNED} <= found.keys()
    kind = pa.string() if keep_text or not is_whole else pa.uint64() if S.UNSIGNED in found else pa.int64()
    return FoundColumn(kind, where, may_be_negative, is_empty=not found, from_text=True, spellings=dict(found))


def refuse_doubtful(columns: Sequence[FoundColumn]) -> None:
    """Of all the columns that hold one kind of id: refuse what as strings would make too many vertices, or too few."""
    examples = {spelling: (column, text) for column in columns for spelling, text in (column.spellings or {}).items()}

    def refuse(column: FoundColumn, text: str, fault: str, cure: str) -> None:
        raise InputError(f"{column.where} has the id {text!r}, {fault}: {cure}, or add --text-ids to take it as it is")

    has_strings = any(column.spellings is None and not column.is_empty and _is_text(column) for column in columns)
    only_numbers = S.WORD not in examples and not has_strings
    for column in columns:
        own = column.spellings or {}
        among_numbers = S.WORD not in own and bool(own.keys() - NOT_NUMBERS)
        if marker := own.get(S.NULL) or ((only_numbers or among_numbers) and own.get(S.LIKE_NULL)):
            refuse(column, marker, "which looks like a null", f"add --null '{marker}'")
        if among_numbers and S.LIKE_COMMENT in own:
            refuse(column, own[S.LIKE_COMMENT], "which looks like a comment among the rows", "delete its line")
        mixed = S.GROUPED in own and only_numbers and examples.keys() & (INTEGERS | FLOATS)
        if S.WORD not in own and (formatted := own.get(S.ROUNDED) or (mixed and own[S.GROUPED])):
            refuse(column, formatted, "which looks like a number that was formatted", "export plain digits")
    if any(_is_text(column) and not column.is_empty for column in columns):
        _refuse_two_spellings(columns, examples, has_strings)


def _refuse_two_spellings(
    columns: Sequence[FoundColumn], examples: Mapping[str, tuple[FoundColumn, str]], has_strings: bool
) -> None:
    """The ids will be strings, among which 3 and 3.0 would differ."""
    floats = [one for one in (S.POINT_ZERO, S.POINT_ZEROS, S.EXPONENT, S.FRACTION_WITH_EXPONENT) if one in examples]
    floats += [S.LIKE_HEX] if S.LIKE_HEX in examples and S.WORD not in examples and not has_strings else []
    has_integers = examples.keys() & INTEGERS or any(
        column.spellings is None and not _is_text(column) for column in columns
    )
    only_floats = any(
        column.spellings and not _is_text(column) and column.spellings.keys() & floats for column in columns
    )
    with_fractions = S.FRACTION_WITH_EXPONENT in examples and S.FRACTION in examples
    if len(floats) > 1 or with_fractions or (floats and has_integers) or (only_floats and has_strings):
        column, text = examples[floats[0]]
        raise InputError(
            f"{column.where} has the id {text!r}, and other ids are spelled otherwise and are not all whole numbers: "
            "write each number in one way, or add --text-ids if 3 and 3.0 are different ids"
        )


def _is_text(column: FoundColumn) -> bool:
    return is_text(column.type.value_type if pa.types.is_dictionary(column.type) else column.type)


def word_among_integers(column: FoundColumn) -> str | None:
    found = column.spellings or {}
    return found.get(S.WORD) if found.keys() & INTEGERS else None


def is_floated(column: FoundColumn, other_end: FoundColumn) -> bool:
    """Whether this is what pandas makes of integers with a null: all 1.0, 2.0, beside plain integers."""
    other = other_end.spellings or {}
    return (column.spellings or {}).keys() == {S.POINT_ZERO} and bool(other) and other.keys() <= INTEGERS


def as_integers(text: pa.ChunkedArray, found: FoundColumn) -> pa.ChunkedArray:
    """Whole numbers in any spelling, as plain digits."""
    if not FLOATS & (found.spellings or {}).keys():
        return text
    text = text.cast(pa.string())
    is_float = pc.match_substring_regex(text, "[.eE]")
    whole = pc.if_else(is_float, text, None).cast(pa.float64()).cast(pa.int64()).cast(pa.string())
    return pc.coalesce(whole, text)
