"""The one check of ids that come as text: integers if all are whole numbers, strings otherwise, or a refusal.

A survey notes a few examples of each spelling in a column. They are judged together with those of all the other files,
so the outcome does not depend on how the rows are split.
"""

import shlex
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.lookalikes import NULL_WORDS
from graphcore.batches.odd_rows import row_of
from graphcore.edges.id_types import FoundColumn, Spellings, is_text
from graphcore.errors import InputError

EXAMPLES = 3
# Spreadsheets and %g drop digits as they give a number an exponent. R's 1e+05 is exact.
ROUNDED = "|".join(rf"-?\d(\.\d{{0,{power - 1}}})?[E{'e' * (power > 5)}]\+{power:02}" for power in range(1, 15))
# The first pattern that matches gives the spelling. Any other text is a word.
PATTERNS = {
    "integer": r"0|[1-9]\d{0,17}",
    "negative": r"-[1-9]\d{0,17}",
    "long": r"-?[1-9]\d*",
    # Digits in groups, wide digits, and floats that may have been rounded.
    "formatted": r"-?[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3})+([.,]0+)?|[\x{ff10}-\x{ff19}]+|-?\d{16,}\.0*"
    rf"|-?\d(\.\d*)?[eE]\+(1[5-9]|[2-9]\d)|{ROUNDED}",
    # Hashes and part numbers look like 2e12, but no program writes a number so.
    "float": r"-?(0|[1-9]\d*)(\.0*|,00?|\.\d+[eE]\+?(0?\d|1[0-4])|[eE][-+]0?\d)",
    "fraction": r"[-+]?\d*\.?\d+([eE][-+]\d+)?",
    "null": "|".join(rf"\Q{word}\E" for word in NULL_WORDS) + r"|#(NULL|VALUE|REF|NUM|DIV/0)!|#NAME\?",
    "NA": "NA",
    "like null": r"(?i)[(<\[]?(na|n/a|n\.a\.|-?nan|nat|null|none|nil|missing|undefined|unknown|blank)[)>\]]?"
    r"|[-\x{2013}\x{2014}]+|\?|\.|\\0|#nv",
    "total": r"(.* )?(?i:(sub)?totals?):?|Summe:?|Gesamt:?",
    "unit": r"(?i)[(\[](id|name|text|-|nr|no\.?)[)\]]",
    "comment": r"[#%].*",
}
NO_WORD = "|".join(f"(?:{pattern})" for pattern in PATTERNS.values())
INTEGERS = {"integer", "negative", "unsigned"}
# Each spelling that is refused, with what it looks like, and the cure. Some are doubtful only among numbers.
NEVER_IDS = {
    "null": ("a null", "add --null {}"),
    "total": ("a row of totals", "delete that row"),
    "unit": ("a row of units", "delete that row"),
}
NOT_AMONG_NUMBERS = {
    "NA": NEVER_IDS["null"],
    "like null": NEVER_IDS["null"],
    "formatted": ("a number that was formatted", "export plain digits"),
    "comment": ("a comment among the rows", "delete that row"),
}
LONE_WORD = {"word": ("a title, a header or a null among numbers", "delete that row, or add --null {}")}
NAME = "name"  # the spelling of a word that is surely an id


def only_digits(values: pa.Array) -> bool:
    """Tell whether the strings hold only digits. That is the usual column, and it needs no look at each value."""
    _, offsets, data = values.buffers()
    first, last = np.frombuffer(offsets, np.int32)[[values.offset, values.offset + len(values)]]
    characters = np.frombuffer(data or b"", np.uint8)[first:last]
    return bool(characters.min(initial=ord("0")) >= ord("0") and characters.max(initial=0) <= ord("9"))


def spellings(column: pa.Array) -> Spellings:
    """Return a few examples of each spelling among these strings, each with its row."""
    if column.null_count == len(column):
        return {}
    values, found = column.drop_null(), {}
    lengths = pc.binary_length(values)
    is_padded = pc.and_(pc.starts_with(values, "0"), pc.greater(lengths, 1))
    if only_digits(values) and pc.max(lengths).as_py() <= 18 and not pc.any(is_padded).as_py():
        return {"integer": dict.fromkeys(values[:EXAMPLES].to_pylist(), 0)}
    values = values.unique()
    is_word = pc.invert(pc.match_substring_regex(values, f"^(?:{NO_WORD})$"))
    groups, values = {"word": values.filter(is_word)}, values.filter(pc.invert(is_word))
    for name, pattern in PATTERNS.items() if len(values) else ():
        matches = pc.match_substring_regex(values, f"^(?:{pattern})$")
        groups[name], values = values.filter(matches), values.filter(pc.invert(matches))
    for name, own in groups.items():
        if len(own):
            found[_by_value(name, own)] = {text: pc.index(column, text).as_py() for text in own[:EXAMPLES].to_pylist()}
    return found


def folder_spellings(value: pa.Array) -> Spellings:
    """Return the spelling of a partition's value. That is no row, so it cannot be a title, a total or a comment."""
    words = ("word", "total", "unit", "comment")
    return {NAME if name in words else name: example for name, example in spellings(value).items()}


def _by_value(spelling: str, values: pa.Array) -> str:
    """Tell apart the spellings that a pattern cannot: floats that are whole, and long integers that fit 64 bits."""
    try:
        if spelling == "float":
            _whole_numbers(values)
        elif spelling == "long" and pc.any(pc.starts_with(values, "-")).as_py():
            return "negative" if values.cast(pa.int64()) else spelling
        elif spelling == "long":
            return "unsigned" if pc.max(values.cast(pa.uint64())).as_py() >= 2**63 else "integer"
    except pa.ArrowInvalid:
        return "fraction"
    return spelling


def _whole_numbers(floats: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring(floats, ",", ".").cast(pa.float64()).cast(pa.int64())


def joined_spellings(pieces: Iterable[tuple[Spellings, int]]) -> Spellings:
    """Join the spellings of a column's pieces, which come with the numbers of their first rows."""
    found: Spellings = {}
    for own, first_row in pieces:
        for name, examples in own.items():
            known = found.setdefault(name, {})
            known |= {text: first_row + row for text, row in examples.items() if text not in known}
            found[name] = dict(list(known.items())[:EXAMPLES])
    return found


def describe(found: Spellings, where: str, keep_text: bool) -> FoundColumn:
    is_whole = found.keys() <= {*INTEGERS, "float"} and not found.keys() >= {"negative", "unsigned"}
    kind = pa.string() if keep_text or not is_whole else pa.uint64() if "unsigned" in found else pa.int64()
    may_be_negative = "negative" in found or "float" in found
    return FoundColumn(kind, where, may_be_negative, is_empty=not found, from_text=True, spellings=found)


def refuse_doubtful(columns: Sequence[FoundColumn]) -> None:
    """Refuse text that in its usual meaning is no id, or not the whole id. The columns hold one kind of id."""
    filled = [column for column in columns if not column.is_empty]
    found = joined_spellings((column.spellings or {}, 0) for column in filled)
    has_strings = any(column.spellings is None and is_text(_plain(column.type)) for column in filled)
    faults, words = dict(NEVER_IDS), found.get("word", {})
    numbers = [text for name in (*INTEGERS, "float", "formatted") for text in found.get(name, {})]
    if numbers and not has_strings and NAME not in found and len(words) <= min(len(numbers), EXAMPLES - 1):
        faults |= LONE_WORD if words else NOT_AMONG_NUMBERS
    if not all(map(str.isupper, words)):  # R writes NA for a null, but among codes such as ZA it is Namibia.
        faults["NA"] = NEVER_IDS["null"]
    if has_strings or (found.keys() & INTEGERS and not found.keys() <= {*INTEGERS, "float"}):
        faults["float"] = ("another spelling of an integer, among ids that are strings", "write it in one way")
    for column in filled:
        own = column.spellings or {}
        for name, examples in own.items():
            is_excused = name == "word" and not own.keys() & INTEGERS
            is_excused |= name == "float" and any(is_floated(column, other) for other in filled)
            if name in faults and not is_excused:
                (text, row), (likeness, cure) = next(iter(examples.items())), faults[name]
                raise InputError(
                    f"{row_of(row, column.where)} has the id {text[:60]!r}, which looks like {likeness}: "
                    f"{cure.format(shlex.quote(text[:60]))}, or add --text-ids to take it as it is"
                )


def _plain(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def is_floated(column: FoundColumn, other_end: FoundColumn) -> bool:
    """Tell whether a column is what pandas makes of integers with a null: all 1.0, 2.0, beside plain integers."""
    other = other_end.spellings or {}
    return (column.spellings or {}).keys() == {"float"} and bool(other) and other.keys() <= INTEGERS


def as_integers(text: pa.ChunkedArray, found: FoundColumn) -> pa.ChunkedArray:
    """Rewrite the whole numbers that are spelled as floats as plain digits."""
    if "float" not in (found.spellings or {}):
        return text
    text = text.cast(pa.string())
    is_float = pc.match_substring_regex(text, f"^(?:{PATTERNS['float']})$")
    return pc.coalesce(_whole_numbers(pc.if_else(is_float, text, None)).cast(pa.string()), text)
