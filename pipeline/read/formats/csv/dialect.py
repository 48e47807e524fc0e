"""Find a CSV file's delimiter, its columns' names and where its rows begin, from its first lines."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from graphcore.errors import InputError
from graphcore.support.doubts import Doubt
from pipeline.read.formats.csv.marks import Marks

LINES_FOR_HEADER = 100
MARKED = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])[#%]+(\s*)")  # a comment's mark, but not a spreadsheet's error value
NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")
ROW_NAMES = "(row names)"

IsHeader = Callable[[list[str]], bool]


class Dialect(NamedTuple):
    delimiter: str
    names: list[str]
    lines_above: int  # the number of lines above the first row
    doubts: tuple[Doubt, ...] = ()


def fields(line: str, delimiter: str) -> list[str]:
    try:
        values = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a field beyond that module's limit, which no name is
        return []
    return [value.strip() for value in values]


def _has_width(values: list[str], width: int) -> bool:
    return len(values) >= width and not any(values[width:])


class FirstLines:
    """The start of a file, whose marks have been made standard."""

    def __init__(self, text: str, path: str, is_header: IsHeader, marks: Marks) -> None:
        self.marks = marks
        self.lines = text.split("\n")
        self.path = path
        self.is_header = is_header
        unmarked = [number for number, line in enumerate(self.lines) if line.strip() and not MARKED.match(line)]
        self.unmarked = unmarked[:LINES_FOR_HEADER]

    def with_header(self, named: Collection[str]) -> Dialect:
        """Find the header: the first line that has the columns or, failing that, the widest, for the error to show."""
        widest = Dialect(self.marks.gaps if self.marks.delimiter else ",", [], 0)
        for reading in self._readings():
            if self.is_header(reading.names):
                reading = self._with_row_names(self._most_exact(reading, set(named)))
                return self._below_comments(reading, has_header=True)
            if reading.lines_above - 1 in self.unmarked:
                widest = max(widest, reading, key=lambda dialect: sum(map(bool, dialect.names)))
        if not widest.names and (comments := [line for line in self.lines if line.strip()]):
            return Dialect(widest.delimiter, fields(comments[0], widest.delimiter), len(self.lines))
        return widest

    def _most_exact(self, near: Dialect, named: set[str]) -> Dialect:
        """Prefer a later line that has the `named` columns letter for letter, unless a row comes before it."""
        for number in range(
            near.lines_above, 0 if named <= set(near.names) else min(len(self.lines), LINES_FOR_HEADER)
        ):
            for names, gap in ((fields(self.lines[number], gap), gap) for gap in self.marks.gaps):
                if named <= set(names) and self.is_header(names):
                    return Dialect(gap, names, number + 1)
            if number in self.unmarked and sum(map(bool, fields(self.lines[number], near.delimiter))) > 1:
                break
        return near

    def without_header(self, names: Sequence[str], tidied: bool, has_decimal_comma: bool) -> Dialect:
        """Find the delimiter that splits the most lines into a field for each name. Tidying leaves comments blank."""
        rows = self._rows_from(0)
        fits = {gap: sum(_has_width(fields(row, gap), len(names)) for row in rows) for gap in self.marks.gaps}
        if has_decimal_comma and any(fits.get(gap) for gap in "\t;|"):
            fits.pop(",", None)
        delimiter = max(fits, key=fits.__getitem__)
        has_other = delimiter == " " and any(self._is_even(gap, rows) for gap in self.marks.gaps if gap != " ")
        row = self.marks.restored_name(rows[0])[:60] if rows else ""
        if rows and (not fits[delimiter] or has_other):
            raise InputError(
                f"{self.path} has rows such as {row!r}, but --columns has {len(names)} names: name each column"
            )
        if delimiter in ",;" and any(fits.get(other) == fits[delimiter] > 0 for other in ";|" if other != delimiter):
            raise InputError(f"{self.path} has rows such as {row!r}, with two delimiters: name one with --delimiter")
        if rows and self.is_header(fields(rows[0], delimiter)):
            raise InputError(f"{self.path} has a header, {row!r}: leave out --columns")
        blank = next((number for number, line in enumerate(self.lines) if line.strip()), 0) if tidied else 0
        return self._below_comments(Dialect(delimiter, list(names), blank), has_header=False)

    def _rows_from(self, first: int) -> list[str]:
        return [self.lines[number] for number in self.unmarked if number >= first]

    @staticmethod
    def _is_even(delimiter: str, rows: list[str]) -> bool:
        widths = {len(fields(row, delimiter)) for row in rows}
        return len(widths) == 1 and min(widths) > 1

    def _readings(self) -> Iterator[Dialect]:
        """Yield the lines that could be the header, the likeliest first. The last comment above the rows is one."""
        sure_gaps = self.marks.sure_gaps
        for number in self.unmarked:
            yield from (Dialect(gap, fields(self.lines[number], gap), number + 1) for gap in sure_gaps)
        first = self.unmarked[0] if self.unmarked else len(self.lines)
        may_be_spaced = self.unmarked and not self.marks.delimiter
        if may_be_spaced and self._heads_rows(spaced := Dialect(" ", fields(self.lines[first], " "), first + 1)):
            yield spaced
        marked = [number for number in range(first) if self.lines[number].strip()]
        for number in dict.fromkeys(marked[-1:] + marked[:1]):
            for line in (self.lines[number], MARKED.sub("", self.lines[number], count=1)):
                readings = (Dialect(gap, fields(line, gap), number + 1) for gap in self.marks.gaps)
                yield from filter(self._heads_rows, readings)
        for number, line in enumerate(self.lines[:LINES_FOR_HEADER]):  # a name may begin with a mark, below a title
            if number > first and MARKED.match(line):
                yield from filter(self._heads_rows, (Dialect(gap, fields(line, gap), number + 1) for gap in sure_gaps))

    def _heads_rows(self, dialect: Dialect) -> bool:
        """Tell whether at least half of the rows are as wide as this header.

        Prose has spaces too, and may hold words like "graph", "from" and "to". But its lines differ in length.
        """
        dialect = self._with_row_names(dialect)
        widths = [len(fields(row, dialect.delimiter)) for row in self._rows_from(dialect.lines_above)]
        return 2 * widths.count(len(dialect.names)) >= len(widths)

    def _with_row_names(self, dialect: Dialect) -> Dialect:
        """Add a name for the column of quoted row numbers, which R's `write.table` leaves out of the header."""
        rows = self._rows_from(dialect.lines_above)
        numbered = all(
            row.startswith(f'"{number}"{dialect.delimiter}')
            and len(fields(row, dialect.delimiter)) > len(dialect.names)
            for number, row in enumerate(rows, 1)
        )
        has_more = any(any(fields(row, dialect.delimiter)[len(dialect.names) :]) for row in rows if numbered)
        return dialect._replace(names=[ROW_NAMES, *dialect.names]) if has_more else dialect

    def _below_comments(self, dialect: Dialect, has_header: bool) -> Dialect:
        above = dialect.lines_above
        for number in range(above, len(self.lines)):
            if self.lines[number].strip():
                where = f"{self.path}, line {number + 1}: {self.lines[number][:60]!r}"
                if (is_comment := self._is_comment(number, dialect, has_header)) is None:
                    text = "{example} could be a comment or a row: delete it, or put its first id in quotes"
                    if not has_header:
                        raise InputError(str(Doubt(text, where)))
                    dialect = dialect._replace(doubts=(Doubt(f"{text}. It is taken as a row", where),))
                if not is_comment:
                    break
                if has_header and len(fields(self.lines[number], dialect.delimiter)) == len(dialect.names):
                    text = "{example} is taken as a comment: delete it, or put its first id in quotes if it is a row"
                    dialect = dialect._replace(doubts=(Doubt(text, where),))
                above = number + 1
        return dialect._replace(lines_above=above)

    def _is_comment(self, number: int, dialect: Dialect, has_header: bool) -> bool | None:
        """Tell whether a line is a comment, or return None if unsure. An id may begin with # too, as a hashtag does."""
        line = self.lines[number]
        if not (mark := MARKED.match(line)):
            return False
        values = fields(line, dialect.delimiter)
        if len(values) < 2 or (len(values) != len(dialect.names) and (mark[1] or not has_header)):
            return True
        first_ids = [next(iter(fields(row, dialect.delimiter)), "") for row in self._rows_from(number)]
        if self.is_header(fields(line[mark.end() :], dialect.delimiter)):
            return True
        if first_ids and all(map(NUMBER.fullmatch, first_ids)):
            return True
        return not has_header if has_header != bool(mark[1]) else None
