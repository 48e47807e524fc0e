"""Read text whose rows are lines of whole numbers, with other lines between them."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from graphcore.support.arrays import Array
from pipeline.read.formats.cutting import in_threads
from pipeline.read.formats.text_files import line_blocks

BLOCK_BYTES = 4 << 20
NUMBER = r"\d{1,18}"
GAP = r"[ \t]+"


@dataclasses.dataclass(frozen=True)
class NumberLines:
    """The layout of such text. Each line matches the pattern `row` or `skipped`, apart from blanks around it.

    Commas or blanks separate a row's fields, and `fields` gives the places of the numbers to read.
    """

    row: str
    fields: tuple[int, ...]
    example: str
    skipped: str = ""

    def read(self, path: str, encoding: str | None, lines_above: int = 0) -> Iterator[tuple[list[Array], Array]]:
        """Yield an array for each field, and the rows' line numbers, a block at a time."""

        def blocks() -> Iterator[tuple[bytes, int]]:
            first = 1
            for lines in line_blocks(path, encoding, BLOCK_BYTES):
                yield lines.data, first
                first += lines.data.count(b"\n")

        return (found for _, found in in_threads(lambda block: self._parse(*block, path, lines_above), blocks()))

    def _parse(self, data: bytes, first: int, path: str, lines_above: int) -> tuple[list[Array], Array]:
        left_out = max(lines_above + 1 - first, 0)
        lines = pc.split_pattern(pa.array([data], pa.binary()), "\n").flatten()[left_out:]
        is_row = np.asarray(pc.match_substring_regex(lines, rf"^[ \t]*(?:{self.row})[ \t]*$"), bool)
        others = np.flatnonzero(~is_row)
        is_skipped = pc.match_substring_regex(lines.take(others), rf"^[ \t]*(?:{self.skipped})?[ \t]*$")
        if (bad := pc.index(is_skipped, False).as_py()) >= 0:
            raise InputError(
                f"{path}, line {first + left_out + others[bad]}: "
                f"{lines[others[bad]].as_py()[:60].decode(errors='replace')!r} is no row like {self.example!r}: "
                "mend it or, if the file is truncated, copy it again"
            )
        rows = lines.filter(is_row).view(pa.string())
        words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(pc.replace_substring(rows, ",", " ")))
        numbers = [pc.list_element(words, field).cast(pa.int64()).to_numpy() for field in self.fields]
        return numbers, np.flatnonzero(is_row) + first + left_out

    def whole(self, path: str, encoding: str | None) -> Array:
        """Return the first field of all the rows."""
        return np.concatenate([np.empty(0, np.int64), *(numbers[0] for numbers, _ in self.read(path, encoding))])


def require(holds: Array, path: str, lines: Array, fault: str) -> None:
    if not holds.all():
        raise InputError(f"{path}, line {lines[np.argmin(holds)]}: {fault}")
