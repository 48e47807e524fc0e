"""Go through a CSV file's rows for signs that a line is not what it was taken for: a header, or an edge."""

import re
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.attributes import attributes_of
from graphcore.edges.columns import USUAL_NAMES, plain, value_columns
from graphcore.errors import InputError
from graphcore.support.doubts import Doubt
from pipeline.read.formats.csv.dialect import NUMBER
from pipeline.read.source import MALFORMED
from pipeline.read.text_ids import NOT_NUMBERS, Examples, Spelling, only_digits, spellings
from pipeline.settings import ResultOptions

TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
CURE = "delete it, or add --text-ids if it is an edge"
UNIT = re.compile(r"\[.*\]|\(.*\)")


class Doubts:
    def __init__(self, path: str, names: list[str], options: ResultOptions) -> None:
        self.path = path
        self.options = options
        self.names = names
        others = [options.time_column, *(attribute.column_in(options) for attribute in attributes_of(options))]
        self.ids = [name for name in names if plain(name) not in map(plain, filter(None, others))] or names
        self.values = value_columns(names, options)
        self.first: dict[str, str | None] = {}  # the first row that has a value
        self.last: dict[str, str | None] = {}
        self.below_first: dict[str, dict[str, str]] = {name: {} for name in names}  # each column's spellings
        self.num_read = self.num_malformed = self.num_too_long = 0
        self.repeats_header = self.has_name_as_id = self.has_header_as_edge = False
        self.warnings: list[Doubt] = []

    def see(self, table: pa.Table, num_too_long: int, repeats_header: bool) -> None:
        """Note what one block's rows show. Call this only once: `extend` joins the findings of several blocks."""
        self.num_too_long, self.repeats_header = num_too_long, repeats_header
        if MALFORMED in table.column_names:
            self.num_malformed = pc.sum(table[MALFORMED], min_count=0).as_py()
        table = _with_values(table.select(self.names))
        self.num_read = len(table)
        if not len(table):
            return
        [self.last] = table[-1:].to_pylist()
        for name in self.ids:
            if not only_digits(values := table[name].combine_chunks()):
                names = pa.array([name.encode(errors="replace").decode() for name in self.ids])
                self.has_name_as_id |= bool(pc.any(pc.is_in(values, names)).as_py())
        [self.first] = table[:1].to_pylist()
        self.below_first = {
            name: {} if name in self.values else spellings(table[name].combine_chunks()[1:]) for name in self.names
        }

    def extend(self, below: Self) -> None:
        self.num_read += below.num_read
        self.num_malformed += below.num_malformed
        self.num_too_long += below.num_too_long
        self.repeats_header |= below.repeats_header
        self.has_name_as_id |= below.has_name_as_id
        for name, found in self.below_first.items():
            found |= below.below_first[name] | (below.first_spelling(name) if self.first else {})
        self.first, self.last = self.first or below.first, below.last or self.last

    def first_spelling(self, name: str) -> dict[str, str]:
        return spellings(pa.array([self.first.get(name)], pa.string()))

    def settle(self, first_column: str) -> dict[str, Examples]:
        """Return each column's spellings, or refuse the file. `first_column` is the one with which lines begin."""
        self._check_widths()
        first = {name: self.first_spelling(name) for name in self.names}
        found = {name: self.below_first[name] | first[name] for name in self.names}
        if not self.options.columns and not self.options.header:
            self._check_header(any(Spelling.WORD in found[name] for name in self.ids))
        if not self.options.text_ids and self.num_read > 1:
            self._check_first_row({name for name in self.ids if Spelling.WORD in first[name]})
            self._check_last_row()
            self._check_comments(found.get(first_column, {}))
        return dict(found)

    def _check_widths(self) -> None:
        if self.num_too_long > self.num_read:
            raise InputError(
                f"{self.path} has more values in most rows than it has column names: name every column "
                "(from R, write it with row.names=FALSE)"
            )
        if self.num_malformed and not self.num_read:
            raise InputError(f"no row of {self.path} has the fields that it should: check its delimiter and header")

    def _check_header(self, has_words: bool) -> None:
        is_usual = [plain(name) in USUAL_NAMES for name in self.ids]
        if not any(is_usual) and (self.has_name_as_id or all(map(NUMBER.fullmatch, self.ids[-2:]))):
            self._warn(
                f"has the header {self.ids[-2:]}",
                "which looks like an edge: add --header if it is none; or else name the columns, as in "
                "--columns src,dst, in place of --src-column and --dst-column",
            )
        are_letters = all(len(name) == 1 for name in self.ids)  # or digits, as pandas numbers its columns
        could_be_edge = len(self.ids) == 2 and (self.has_name_as_id or (has_words and are_letters))
        if self.repeats_header and (could_be_edge or "".join(self.ids).isdigit()):
            self.has_header_as_edge = are_letters
            self._warn(
                f"has a row {self.ids}",
                f"which is taken as {'an edge' if are_letters else 'a repeat of the header'}, but could be either: "
                "add --header if it is an edge, or else delete it",
            )

    def _check_first_row(self, words: set[str]) -> None:
        """Look for a title, units or a second header: words over columns of numbers, or brackets over none."""
        filled = {name: value for name in self.ids if (value := self.first[name])}
        numeric = {name for name, found in self.below_first.items() if found and not found.keys() & NOT_NUMBERS}
        is_bracketed = all(
            UNIT.fullmatch(value) and not UNIT.fullmatch(self.last[name] or "") for name, value in filled.items()
        )
        # Two words over numbers may well be an edge, such as s to t. With a word for the graph too, they are not.
        if filled and len(self.ids) > 2 and (is_bracketed or filled.keys() <= words & numeric):
            raise self._no_edge("begins", self.first, "a title, names or units")
        if filled and is_bracketed:
            self._warn(f"begins with the row {self._cells(self.first)}", f"which could be units: {CURE}")

    def _check_last_row(self) -> None:
        if TOTAL.fullmatch(self.last[self.ids[0]] or "") and not TOTAL.fullmatch(self.first[self.ids[0]] or ""):
            is_among_numbers = not self.first_spelling(self.ids[0]).keys() & NOT_NUMBERS
            if len(self.ids) > 2 and (is_among_numbers or not any(self.last[name] for name in self.ids[1:])):
                raise self._no_edge("ends", self.last, "totals")
            self._warn(f"ends with the row {self._cells(self.last)}", f"which could be totals: {CURE}")

    def _check_comments(self, first_column: Examples) -> None:
        if first_column.keys() & NOT_NUMBERS == {Spelling.LIKE_COMMENT} and len(first_column) > 1:
            raise InputError(
                f"{self.path} has a line that begins with {first_column[Spelling.LIKE_COMMENT]!r}, "
                f"which looks like a comment among the rows: {CURE}"
            )

    def _cells(self, row: dict[str, str | None]) -> list[str]:
        return [row[name] or "" for name in self.ids]

    def _warn(self, what: str, cause_and_cure: str) -> None:
        self.warnings.append(Doubt(f"{{example}}, {cause_and_cure}", f"{self.path} {what}"))

    def _no_edge(self, verb: str, row: dict[str, str | None], what: str) -> InputError:
        return InputError(f"{self.path} {verb} with the row {self._cells(row)}, which looks like {what}: {CURE}")


def _with_values(table: pa.Table) -> pa.Table:
    if not all(column.null_count for column in table.columns):
        return table
    has_value = table[0].is_valid()
    for column in table.columns[1:]:
        has_value = pc.or_(has_value, column.is_valid())
    return table.filter(has_value)
