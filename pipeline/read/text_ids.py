"""Type the ids that come as text, from a CSV file or a folder's name: integers if all are whole numbers, else strings.

A survey notes which spellings a column has, with an example of each. They are judged together with those of all the
other files, so the outcome does not depend on how the rows are split.
"""

import enum
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.id_types import FoundColumn, is_text
from graphcore.errors import InputError
from graphcore.support.doubts import Doubt


class Spelling(enum.StrEnum):
    PLAIN = enum.auto()  # 3
    NEGATIVE = enum.auto()  # -3
    UNSIGNED = enum.auto()  # beyond int64
    HUGE = enum.auto()  # beyond 64 bits
    POINT_ZERO = enum.auto()  # 3.0
    POINT_ZEROS = enum.auto()  # 3.00
    EXPONENT = enum.auto()  # 1.0E7, which is whole
    LIKE_HEX = enum.auto()  # 12e4, as hashes and part numbers are: no program writes a number so
    ROUNDED = enum.auto()  # 1.23457E+15
    GROUPED = enum.auto()  # 1,000
    PADDED = enum.auto()  # 007, which is not 7
    FRACTION = enum.auto()
    FRACTION_WITH_EXPONENT = enum.auto()
    LIKE_NULL = enum.auto()  # NA, which among words is Namibia
    NULL = enum.auto()  # \N
    LIKE_COMMENT = enum.auto()
    WORD = enum.auto()


Examples = Mapping[str, str]  # an example of each spelling
S = Spelling
INTEGERS = {S.PLAIN, S.NEGATIVE, S.UNSIGNED, S.HUGE}
FLOATS = {S.POINT_ZERO, S.POINT_ZEROS, S.EXPONENT}
NOT_NUMBERS = {S.LIKE_NULL, S.NULL, S.LIKE_COMMENT, S.WORD}
# The first pattern that matches gives the spelling. Numbers that match none are looked at one by one.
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
    S.LIKE_NULL: r"(?i)[(<\[]?(na|n/a|n\.a\.|-?nan|nat|null|none|nil|missing|undefined"
    r"|unknown|blank)[)>\]]?|-+|\?|\.|\\0|#na|#nv|nothing|\x{2013}|\x{2014}",
    S.LIKE_COMMENT: r"[#%].*",
}
NUMBER = r"[-+]?\d+([.,]\d*)?([eE][-+]?\d{1,3})?"
NOT_A_WORD = "|".join(f"(?:{pattern})" for pattern in [NUMBER, *PATTERNS.values()])
EXACT_IN_A_DOUBLE = 2**53


def only_digits(values: pa.Array) -> bool:
    """Tell whether the strings hold only digits. That is the usual column, and it needs no look at each value."""
    _, offsets, data = values.buffers()
    first, last = np.frombuffer(offsets, np.int32)[[values.offset, values.offset + len(values)]]
    characters = np.frombuffer(data or b"", np.uint8)[first:last]
    return bool(characters.min(initial=ord("0")) >= ord("0") and characters.max(initial=0) <= ord("9"))


def _matches(values: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(values, f"^(?:{pattern})$")


def spellings(values: pa.Array) -> dict[str, str]:
    """Return an example of each spelling among these strings."""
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
    if pc.any(pc.and_(pc.starts_with(digits, "0"), pc.greater(lengths, 1))).as_py() or not pc.min(lengths).as_py():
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
    """Return the spelling of a number that matches none of the patterns.

    Spreadsheets and `%g` round a long number as they give it an exponent. Java (no sign) and R (1e+05) do not.
    """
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
    """Refuse text that in its usual meaning is no id, or not the whole id. The columns hold one kind of id."""
    filled = [column for column in columns if not column.is_empty]
    spelled = {kind for column in filled for kind in column.spellings or [S.WORD if _is_text(column) else S.PLAIN]}
    are_numbers = bool(spelled - NOT_NUMBERS) and not spelled & {S.WORD, S.LIKE_COMMENT}

    def refuse(column: FoundColumn, text: str, fault: str, cure: str) -> None:
        raise InputError(f"{column.where} has the id {text!r}, {fault}: {cure}, or add --text-ids to take it as it is")

    for column in filled:
        own = column.spellings or {}
        if marker := own.get(S.NULL) or (are_numbers and own.get(S.LIKE_NULL)):
            refuse(column, marker, "which looks like a null", f"add --null {shlex.quote(marker)}")
        grouped = are_numbers and own.keys() & INTEGERS and own.get(S.GROUPED)
        if formatted := grouped or (S.WORD not in own and own.get(S.ROUNDED)):
            refuse(column, formatted, "which looks like a number that was formatted", "export plain digits")


def doubts_about(columns: Sequence[FoundColumn]) -> Iterator[Doubt]:
    """Warn where ids are strings, although many look like numbers. The columns hold one kind of id."""
    filled = [column for column in columns if not column.is_empty]
    if not any(map(_is_text, filled)):
        return
    examples = {kind: (column, text) for column in filled for kind, text in (column.spellings or {}).items()}
    numbers = examples.keys() & (FLOATS | {S.LIKE_HEX, S.GROUPED, S.FRACTION_WITH_EXPONENT})
    plain = INTEGERS | ({S.FRACTION} if S.FRACTION_WITH_EXPONENT in numbers else set())
    has_plain = any(column.spellings is None for column in filled) or examples.keys() & plain
    for column in (column for column in filled if (column.spellings or {}).keys() & INTEGERS):
        for word in (text for kind, text in (column.spellings or {}).items() if kind in NOT_NUMBERS):
            yield Doubt(
                "{example} among integers, so the ids are strings: "
                "add --null if that means null, delete its row if that is no edge, or add --text-ids if it is an id",
                f"{column.where} has {word[:40]!r}",
            )
    if len(numbers) + bool(has_plain) > 1 and S.LIKE_HEX not in (numbers if S.WORD in examples else ()):
        column, text = examples[min(numbers)]
        yield Doubt(
            "{example}, and the ids are strings, so two spellings of one number are two ids: "
            "write each number in one way, or add --text-ids if that is meant",
            f"{column.where} has the id {text!r}",
        )


def _is_text(column: FoundColumn) -> bool:
    return is_text(column.type.value_type if pa.types.is_dictionary(column.type) else column.type)


def is_floated(column: FoundColumn, other_end: FoundColumn) -> bool:
    """Tell whether a column is what pandas makes of integers with a null: all 1.0, 2.0, beside plain integers."""
    other = other_end.spellings or {}
    return (column.spellings or {}).keys() == {S.POINT_ZERO} and bool(other) and other.keys() <= INTEGERS


def as_integers(text: pa.ChunkedArray, found: FoundColumn) -> pa.ChunkedArray:
    """Rewrite whole numbers of any spelling as plain digits."""
    if not {*FLOATS, S.LIKE_HEX} & (found.spellings or {}).keys():
        return text
    text = text.cast(pa.string())
    is_float = pc.match_substring_regex(text, "[.eE]")
    whole = pc.if_else(is_float, text, None).cast(pa.float64()).cast(pa.int64()).cast(pa.string())
    return pc.coalesce(whole, text)
