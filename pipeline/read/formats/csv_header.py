"""Find a CSV file's delimiter, its columns' names and where its rows begin, from its first lines."""

import csv
import re
import shlex
from collections import Counter
from collections.abc import Iterator

from graphcore.edges.columns import Columns
from graphcore.errors import InputError
from pipeline.read.formats.csv_rows import CsvReader, Dialect
from pipeline.read.formats.format import Opening
from pipeline.read.formats.text_files import KEEP_BYTES, first_text
from pipeline.read.source import NoRows, Reader

LINES_FOR_HEADER = 100
SINGLE_QUOTES = 'has values in single quotes: add --quote "\'"'
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])[#%]+(\s*)")  # but not a spreadsheet's error value
NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")


class Sample:
    """The first lines of a text file. `rows` has those that are neither blank nor comments, by their numbers from 0."""

    def __init__(self, opening: Opening) -> None:
        options, self.opening, self.path = opening.options, opening, opening.path
        self.lines = first_text(self.path, options.encoding).split("\n")
        self.delimiters = [options.delimiter] if options.delimiter else list("\t,;| ")
        self.plain = Dialect(self.delimiters[0], None if options.quote == "none" else options.quote or '"', [])
        rows = [(number, line) for number, line in enumerate(self.lines) if line.strip() and not COMMENT.match(line)]
        self.rows = dict(rows[:LINES_FOR_HEADER])

    def fields(self, line: str, delimiter: str) -> list[str]:
        dialect = self.plain._replace(delimiter=delimiter)
        line = dialect.tidied(line[: csv.field_size_limit()].encode(errors=KEEP_BYTES)).decode(errors=KEEP_BYTES)
        rows = csv.reader([line.strip(" ")], delimiter=dialect.gap, quotechar=dialect.quote, skipinitialspace=True)
        return [value.replace(dialect.gap, delimiter).strip() for value in next(rows, [])]

    def widths(self, delimiter: str, start: int = 0) -> Counter[int]:
        """Count the rows from this line on, by their numbers of fields."""
        return Counter(len(self.fields(row, delimiter)) for number, row in self.rows.items() if number >= start)

    def shape(self) -> tuple[int, int, str]:
        """Return the most rows that have one number of fields above 1, with that number and their delimiter."""
        found = ((count, width, gap) for gap in self.delimiters for width, count in self.widths(gap).items())
        return max((one for one in found if one[1] > 1), key=lambda one: one[0], default=(0, 1, self.delimiters[0]))

    def is_header(self, names: list[str]) -> bool:
        try:
            per_file = bool(self.opening.options.columns) and not self.opening.has_graph_column(names)
            return bool(set(self.opening.columns_among(names, per_file=per_file).all) & set(names))
        except InputError:
            return False

    def header(self) -> Dialect | None:
        """Find the line that has the columns. One that has the named ends letter for letter beats a near match."""
        options, found = self.opening.options, []
        for dialect in self._headers():
            found.append(dialect)
            if {options.src_column, options.dst_column} <= {None, *dialect.names}:
                return dialect
        return next(iter(found), None)

    def _headers(self) -> Iterator[Dialect]:
        comments = [number for number in range(max(self.rows, default=len(self.lines))) if number not in self.rows]
        for number in [*self.rows, *reversed(comments[-LINES_FOR_HEADER:])]:
            line = self.lines[number]
            if not (self.opening.options.src_column or re.search(r"[^\W\d]", line)):
                continue
            for text, gap in (
                (text, gap) for text in (line, COMMENT.sub("", line, count=1)) for gap in self.delimiters
            ):
                if self.is_header(names := self.fields(text, gap)):
                    # R's write.table leaves its column of row numbers out of the header.
                    below = self.lines[number + 1 :][:1]
                    if below and below[0].startswith(f'"1"{gap}') and any(self.fields(below[0], gap)[len(names) :]):
                        names = ["(row names)", *names]
                    # Prose and comments may hold words like "from" and "to" too, but no rows of that width follow.
                    widths = self.widths(gap, number + 1)
                    is_plain = number in self.rows and gap != " "
                    rows_above = self.widths(gap)[len(names)] - self.widths(gap, number)[len(names)]
                    if (is_plain or 2 * widths[len(names)] >= widths.total()) and not self._lie_above(
                        rows_above, number, gap
                    ):
                        yield self.plain._replace(delimiter=gap, names=names, lines_above=number + 1)

    def _lie_above(self, count: int, number: int, gap: str) -> bool:
        """Tell whether rows, and not just titles, lie above a line. A spreadsheet pads a title with empty fields."""
        return count > 1 and sum(all(self.fields(row, gap)) for at, row in self.rows.items() if at < number) == count

    def below_comments(self, dialect: Dialect) -> Dialect:
        """Skip the comments above the first row. An id may begin with # too, as a hashtag does."""
        has_header = dialect.lines_above > 0
        for number, line in enumerate(self.lines[dialect.lines_above :], dialect.lines_above):
            mark = COMMENT.match(line)
            values = self.fields(line[mark.end() :] if mark else line, dialect.delimiter)
            if mark and len(values) == len(dialect.names) and not self.is_header(values):
                if has_header and not mark[1]:
                    break
                firsts = (self.fields(row, dialect.delimiter)[0] for at, row in self.rows.items() if at > number)
                if (has_header or not mark[1]) and not (all(map(NUMBER.fullmatch, firsts)) and self.rows):
                    raise InputError(
                        f"{self.path}, line {number + 1}: {line[:60]!r} could be a comment or a row: "
                        "delete it, or put its first id in quotes"
                    )
            if mark:
                dialect = dialect._replace(lines_above=number + 1)
            elif line.strip():
                break
        return dialect

    def causes(self) -> Iterator[str]:
        """Yield what would explain that the file has no header that we can use."""
        options, gap, rows = self.opening.options, self.shape()[2], list(self.rows.values())
        if options.delimiter and options.delimiter not in "".join(rows):
            yield f"has no {options.delimiter!r} in its first lines: check --delimiter"
        for row in rows[:5]:
            if not options.quote and "'" in row and self.is_header(self.fields(row.replace("'", '"'), gap)):
                yield SINGLE_QUOTES
            for mark in sorted(set(re.findall(r"[^\w \t,;|\"'.+-]+", row))) if not options.delimiter else []:
                are_numbers = all(mark in one and all(map(NUMBER.fullmatch, one.split(mark))) for one in rows)
                if are_numbers or self.is_header(self.fields(row, mark)):
                    spelled = shlex.quote(mark if mark.isprintable() else ascii(mark)[1:-1])
                    yield f"has {mark!r} between its values: add --delimiter {spelled}"


def open_with_header(sample: Sample, dialect: Dialect) -> tuple[Reader, Columns]:
    opening, gap, width = sample.opening, dialect.delimiter, len(dialect.names)
    options, columns = opening.options, opening.columns_among(dialect.names)
    if NUMBER.fullmatch(columns.src) and NUMBER.fullmatch(columns.dst) and not options.header:
        raise InputError(
            f"{opening.path} has the header {[columns.src, columns.dst]}, which looks like an edge: add --header if "
            "it is none; or else give --columns src,dst in place of --src-column and --dst-column"
        )
    long = [
        row for at, row in sample.rows.items() if at >= dialect.lines_above and any(sample.fields(row, gap)[width:])
    ]
    if long and not options.quote and all(len(sample.fields(row.replace("'", '"'), gap)) == width for row in long):
        raise InputError(f"{opening.path} {SINGLE_QUOTES}")
    return CsvReader(opening.path, sample.below_comments(dialect), options), columns


def without_header(sample: Sample) -> InputError:
    """Return the error for a file in which no line has the columns."""
    if not any(map(str.strip, sample.lines)) or all(not any(sample.fields(row, ",")) for row in sample.lines):
        return NoRows(f"{sample.path} has no columns")
    for cause in sample.causes():
        return InputError(f"{sample.path} {cause}")
    _, width, gap = sample.shape()
    rows = (sample.fields(row, gap) for row in [*sample.rows.values(), *sample.lines])
    try:
        sample.opening.columns_among(next(names for names in rows if len(names) == width or width == 1))
    except InputError as error:
        return error
    return InputError(f"{sample.path} has no header above its rows: mend it, or name its columns with --columns")
