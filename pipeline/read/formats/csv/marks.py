"""The delimiter, quote and decimal mark that the user named.

The parser knows only a few delimiters of one byte, and the double quote. So other marks are replaced before parsing,
and are put back where they turn up within a value.
"""

from typing import NamedTuple, Self

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from pipeline.settings import ResultOptions

GUESSED = "\t,;|"  # and a space, where none of these fits
STAND_IN, PLAIN_QUOTE = "\x02", "\x03"  # for any other delimiter; for a double quote that quotes nothing
COMMA_ZERO = r"^(-?\d+),(0+)$"


class Marks(NamedTuple):
    delimiter: str | None
    quote: str | None

    @classmethod
    def of(cls, options: ResultOptions) -> Self:
        return cls(options.delimiter, options.quote)

    @property
    def gaps(self) -> str:
        """The delimiters that the text may have once it is standard. A space that was not named is the last resort."""
        if self.delimiter is None:
            return GUESSED + " "
        return self.delimiter if self.delimiter in list(GUESSED + " ") else STAND_IN

    @property
    def sure_gaps(self) -> str:
        """Those of `gaps` that prose is unlikely to have between its words."""
        return self.gaps if self.delimiter else GUESSED

    @property
    def replacements(self) -> list[tuple[str, str]]:
        """What is replaced by what, in order."""
        steps = [] if self.quote in (None, '"') else [('"', PLAIN_QUOTE)]
        steps += [(self.quote, '"')] if self.quote and self.quote not in ('"', "none") else []
        delimiter = (self.delimiter or STAND_IN).replace('"', PLAIN_QUOTE)
        return [*steps, (delimiter, STAND_IN)] if self.gaps == STAND_IN != delimiter else steps

    def standard(self, lines: bytes, path: str) -> bytes:
        for old, new in self.replacements:
            if new.encode() in lines:
                raise InputError(f"{path} holds the control character {new!r}: remove it, or convert it to Parquet")
            lines = lines.replace(old.encode(), new.encode())
        return lines

    def restored_name(self, name: str) -> str:
        for old, new in reversed(self.replacements):
            name = name.replace(new, old)
        return name

    def restored(self, values: pa.Array) -> pa.Array:
        for old, new in reversed(self.replacements):
            values = pc.replace_substring(values, new, old)
        return values


def with_decimal_points(values: pa.Array, where: str) -> pa.Array:
    """Rewrite the decimal commas of numbers and times as points. A point may then group thousands, and is refused."""
    if (row := pc.index(pc.match_substring_regex(values, r"^[-+]?\d*\.[\d.,]*\d([eE][-+]?\d+)?$"), True).as_py()) >= 0:
        raise InputError(
            f"{where} has the number {values[row].as_py()[:40]!r}, although --decimal is a comma: "
            "leave that out if the point is the decimal mark, or else write the numbers without grouping"
        )
    return pc.replace_substring_regex(values, r"^([-+]?\d*|.*:\d\d),(\d+[^,]*)$", r"\1.\2")
