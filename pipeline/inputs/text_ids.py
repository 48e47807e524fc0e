"""Ids that come as text, from a CSV file or a folder's name: integers if nothing is lost by that, else strings."""

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from graphcore.id_types import FoundColumn

PLAIN = r"^-?\d+$"
# What a spreadsheet makes of an integer: 1.23457E+15, or 1,234.
ROUNDED = r"^-?\d([.,]\d+)?[eE]\+\d\d$"
GROUPED = "^-?\\d{1,3}([,.' \u00a0\u202f]\\d{3})+$"


def _spells(values: pa.Array, kind: pa.DataType) -> bool:
    """Whether the values are integers as a program prints them. `007` and `+7` are not."""
    try:
        return bool(pc.all(pc.equal(values.cast(kind).cast(pa.string()), values), min_count=0).as_py())
    except pa.ArrowInvalid:
        return False


class TypeGuess:
    """Narrowed by each batch of a column's values."""

    def __init__(self, where: str, keep_text: bool) -> None:
        self.where = where
        self.keep_text = keep_text
        self.is_empty = True
        self.is_negative = False
        # pandas writes a column of integers with a null as 1.0, 2.0, ...
        self.spellings = [] if keep_text else [(kind, end) for end in ("", ".0") for kind in (pa.int64(), pa.uint64())]
        self.is_numeric = not keep_text
        self.examples: dict[str, str] = {}  # of each of the three patterns

    def see(self, values: pa.Array) -> None:
        values = values.drop_null()
        self.is_empty &= len(values) == 0
        self.spellings = [(kind, end) for kind, end in self.spellings if self._fits(values, kind, end)]
        if self.spellings:
            self.is_negative |= bool(pc.any(pc.starts_with(values, "-")).as_py())
            self.examples |= {PLAIN: values[0].as_py()} if len(values) else {}
        elif self.is_numeric:
            for pattern in (PLAIN, ROUNDED, GROUPED):
                matches = pc.match_substring_regex(values, pattern)
                if pc.any(matches).as_py():
                    self.examples[pattern] = values.filter(matches)[0].as_py()
                values = values.filter(pc.invert(matches))
            self.is_numeric = pc.all(pc.match_substring_regex(values, r"^-?\d+\.0$"), min_count=0).as_py()

    @staticmethod
    def _fits(values: pa.Array, kind: pa.DataType, end: str) -> bool:
        if not end:
            return _spells(values, kind)
        has_end = pc.all(pc.ends_with(values, end), min_count=0).as_py()
        return has_end and _spells(pc.utf8_slice_codeunits(values, 0, -len(end)), kind)

    def result(self) -> FoundColumn:
        formatted = self.examples.get(ROUNDED) or (PLAIN in self.examples and self.examples.get(GROUPED))
        if self.is_numeric and formatted:
            raise InputError(
                f"{self.where} has the id {formatted!r}, which looks like a number that a spreadsheet has formatted: "
                "export the ids as plain digits, or add --text-ids to take them as they stand"
            )
        kind = self.spellings[0][0] if self.spellings else pa.string()
        return FoundColumn(kind, self.where, self.is_negative, is_empty=self.is_empty, from_text=True)
