"""Name the true cause when a text file has no header that we can use: another delimiter or quote, or a matrix."""

import contextlib
import re
import shlex
from collections.abc import Iterator

from graphcore.errors import InputError
from pipeline.read.formats.csv.dialect import MARKED, IsHeader, fields
from pipeline.read.formats.csv.marks import GUESSED, Marks
from pipeline.read.formats.csv.reader import SAMPLE_BYTES, SINGLE_QUOTES, first_text, header_test
from pipeline.read.formats.format import Opening
from pipeline.read.source import Loose
from pipeline.storage import StorageError

BETWEEN_NAMES = re.compile(r"[^\w \"'.+-]+")
ENTRY = re.compile(r"([-+]?\d*[.,]?\d+([eE][-+]?\d+)?|(?i:nan?))?")
MATRIX = (
    "is a matrix, not a table of edges: write it with a row for each pair that is an edge, under the header "
    "src,dst,weight; or, for similarities, pass it as a frame to graphcore.pmfg"
)


@contextlib.contextmanager
def naming_the_cause(opening: Opening) -> Iterator[None]:
    """Replace the message of a refusal, if a better one is found. The file is never read in another way for that."""
    try:
        yield
    except (StorageError, Loose):
        raise
    except InputError as error:
        if cause := next(_causes(opening), None):
            raise type(error)(f"{opening.path} {cause}") from None
        raise


def _causes(opening: Opening) -> Iterator[str]:
    marks, is_header, text = Marks.of(opening.options), header_test(opening), first_text(opening.path, opening.options)
    lines = [line for line in text.split("\n") if line.strip() and not MARKED.match(line)]
    if marks.delimiter and lines and marks.gaps not in text:
        yield f"has no {marks.delimiter!r} in its first lines: check --delimiter"
    if not marks.delimiter and (gap := _other_delimiter(lines, is_header)):
        spelled = shlex.quote(gap if gap.isprintable() else ascii(gap)[1:-1])
        yield f"has {gap!r} between its values: add --delimiter {spelled}"
    for gap in marks.gaps:
        if not marks.quote and any(
            line[0] == "'" and is_header(fields(line.replace("'", '"'), gap)) for line in lines[:5]
        ):
            yield SINGLE_QUOTES
        if _is_matrix(
            [fields(line, gap) for line in lines[:200]], is_whole=len(text) < SAMPLE_BYTES and len(lines) <= 200
        ):
            yield MATRIX


def _other_delimiter(lines: list[str], is_header: IsHeader) -> str | None:
    """Find marks that split a line into the header, or that are all there is between the numbers of each line."""
    for line in lines[:5]:
        for gap in dict.fromkeys(BETWEEN_NAMES.findall(line)):
            values = [value.strip(' "') for value in line.split(gap)]
            are_numbers = all(gap in one and all(map(ENTRY.fullmatch, one.split(gap))) for one in lines[:100])
            if gap not in list(GUESSED) and (is_header(values) or are_numbers):
                return str(gap)
    return None


def _is_matrix(rows: list[list[str]], is_whole: bool) -> bool:
    """Tell whether numbers form a square that has the same labels on two sides, or else is symmetric."""
    if len(rows) < 3 or len(rows[1]) < 3 or len(set(map(len, rows[1:]))) > 1:
        return False
    top, below, width = rows[0], rows[1:], len(rows[1])
    labels = [row[0] for row in below]
    if labels == top[1 - width :][: len(labels)] and (len(labels) == width - 1 or not is_whole):
        return all(ENTRY.fullmatch(value) for row in below for value in row[1:])
    square = rows if len(top) == width and all(map(ENTRY.fullmatch, top)) and len(rows) != width + 1 else below
    if len(square) > width or (len(square) < width and is_whole) or len(square) < 3:
        return False
    places = [(one, other) for one in range(len(square)) for other in range(one + 1)]
    return all(
        square[one][other] == square[other][one] and ENTRY.fullmatch(square[one][other]) for one, other in places
    )
