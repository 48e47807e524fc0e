"""Two columns without a header, as SNAP and NetworkX write them. They are read as CSV, once they are tidied."""

import dataclasses
import math
import re

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import USUAL_NAMES, Columns, plain
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from graphcore.support.doubts import Doubt
from pipeline.read.formats.csv.dialect import MARKED, fields
from pipeline.read.formats.csv.marks import GUESSED, STAND_IN, Marks
from pipeline.read.formats.csv.reader import CsvReader, first_text, open_table
from pipeline.read.formats.format import Format, Opening, suffix_of
from pipeline.read.formats.graph_files import ENDS
from pipeline.read.formats.metis import MetisReader, is_like_metis
from pipeline.read.formats.unread import is_like_lgl, refuse_lists
from pipeline.read.source import NoEdgeTable, Part, Reader, Unreadable
from pipeline.settings import ResultOptions
from pipeline.storage import StorageError

SUFFIXES = (".edgelist", ".edges", ".el")
TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
EDGE_DATA = r"[ \t,\x02]+\{.*\}[ \t]*$"  # NetworkX's dict
GAPS = r" \t,;|\x02"  # the last stands in for any other --delimiter
WHOLE = r'"?-?(?:\d+(?:\.0*)?|\d(?:\.\d+)?[eE]\+\d+)"?'
NUMBERS = re.compile(rf"\s*{WHOLE}[{GAPS}]+{WHOLE}[{GAPS}]*(?:[#%].*)?")
WIDE = re.compile(rf"\s*{WHOLE}[{GAPS}]+{WHOLE}[{GAPS}]+[^{GAPS}#%]")


class EdgeListReader(CsvReader):
    def __init__(self, path: str, options: ResultOptions, has_numbers: bool) -> None:
        self._has_numbers, self._has_given_names = has_numbers, bool(options.columns)
        super().__init__(
            path, dataclasses.replace(options, columns=options.columns or tuple(ENDS)), lambda names: False
        )

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        types, parts = super().survey(names)
        if self._has_numbers and not self._has_given_names:
            self._refuse_counts(first_text(self.path, self._options), sum(part.num_rows for part in parts))
        return types, parts

    def _refuse_counts(self, sample: str, num_rows: int) -> None:
        """Refuse a first line that could count vertices and edges, as many do. `num_rows` includes blank lines."""
        rows = [
            re.findall(r"-?\d[\d.eE+]*", line)
            for line in self.tidied(sample.encode(errors="replace")).decode().split("\n")
        ]
        (vertices, edges, *_), *below = ([_number_in(text) for text in row] for row in rows if row)
        could_count = num_rows - 1 - rows.count([]) <= edges < num_rows and len(below) <= edges
        if could_count and edges > 1 and vertices >= max(map(max, below), default=0):
            raise InputError(
                f"{self.path} begins with {vertices:.0f} and {edges:.0f}, which could count its vertices and edges: "
                "delete that line, or add --columns src,dst if it is an edge"
            )

    def tidied(self, lines: bytes) -> bytes:
        """Strip NetworkX's dicts. Among numbers, also strip comments and make tabs spaces: neither can be in an id."""
        if b"{" in lines:
            lines = _without(EDGE_DATA, lines)
        if self._has_numbers and (b"#" in lines or b"%" in lines):
            lines = _without("[#%].*", lines)
        return lines.replace(b"\t", b" ") if self._has_numbers and not self._options.delimiter else lines


def _number_in(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.inf


def _without(pattern: str, lines: bytes) -> bytes:
    return bytes(pc.replace_substring_regex(pa.scalar(lines), f"(?m){pattern}", "").as_py())


def _open(opening: Opening) -> tuple[Reader, Columns]:
    """Open a file as a table with a header or with the names of --columns; failing that, as an edge list."""
    options = opening.options
    if options.columns:
        _refuse_other_lists(opening, first_text(opening.path, options))
    try:
        return open_table(opening)
    except (StorageError, NoEdgeTable):
        raise
    except InputError:
        if options.header or options.src_column or options.dst_column or options.graph_column or options.time_column:
            raise
        sample = first_text(opening.path, options)
        if suffix_of(opening.path) in METIS.suffixes and not options.format and is_like_metis(sample):
            return MetisReader.open(opening)
        _refuse_other_lists(opening, sample)
        lines = [line for line in sample.split("\n") if line.strip() and not MARKED.match(line)]
        rows = [re.sub(EDGE_DATA, "", line) for line in lines]
        is_marked = bool(lines) and (
            rows[0] != lines[0] or suffix_of(opening.path) in SUFFIXES or options.format == "edgelist"
        )
        if options.columns and not (len(options.columns) == 2 and rows != lines):
            raise
        _refuse_uneven_lines(opening, sample, rows, is_marked)
        if rows and WIDE.match(rows[0]):
            raise _third_column(opening, Marks.of(options).restored_name(rows[0])) from None
        if not rows or not (NUMBERS.fullmatch(rows[0]) or _are_named_edges(rows, is_marked, opening)):
            raise
    columns = opening.as_one_graph(list(options.columns) or ENDS)
    has_numbers = all(NUMBERS.fullmatch(row) for row in rows[:100])
    if re.match(r"\s*%\s*bip\b", sample):  # KONECT's mark
        raise Unreadable(f"{opening.path} is bipartite, and numbers both sides from 1: give the second side other ids")
    reader = EdgeListReader(opening.path, options, has_numbers)
    if has_numbers and rows[0].strip() == "0,1":
        text = (
            "{example} begins with 0,1, which is taken as an edge: if it is pandas' header, write it with header=False"
        )
        reader.doubts += (Doubt(text, opening.path),)
    if is_like_lgl(sample) and sample.count("#") > 1 and not options.format:
        text = "{example} is taken as an edge list, but looks like LGL: convert it if so, or add --format edgelist"
        reader.doubts += (Doubt(text, opening.path),)
    return reader, columns


def _refuse_other_lists(opening: Opening, sample: str) -> None:
    """Refuse formats whose lines are no edges, unless the user has said that they are."""
    options, has_suffix = opening.options, suffix_of(opening.path) in METIS.suffixes
    if options.format:
        return
    refuse_lists(opening.path, sample, options.columns)
    if (has_suffix or not options.columns) and is_like_metis(sample) and len(sample.split()) > 2:
        opening.require_no_tables()
        cure = "leave out --columns" if options.columns else "add --format metis"
        raise Unreadable(
            f"{opening.path} looks like METIS, in which line i lists the neighbours of vertex i: {cure}; "
            "or, if each line is an edge, add --format edgelist --columns src,dst"
        )


def _refuse_uneven_lines(opening: Opening, sample: str, rows: list[str], is_marked: bool) -> None:
    """Refuse a file in which many lines are no pairs. A few such lines are damage, and go to the rejects."""
    are_numbers = all(re.fullmatch(r"[\d\s]*([#%].*)?", row) for row in rows)
    if not are_numbers and any(gap in row for row in rows for gap in GUESSED + STAND_IN):
        return
    lines = [re.sub(r"\s[#%].*", "", row).split() for row in rows]
    long = [row for row, words in zip(rows, lines, strict=True) if len(words) > 2]
    has_data = re.search(EDGE_DATA, sample, re.MULTILINE)
    is_uneven = len(set(map(len, lines))) > 1 and 20 * sum(len(words) != 2 for words in lines) > len(lines)
    if not (long and is_uneven and (are_numbers or is_marked)) or opening.options.columns:
        return
    opening.require_no_tables()
    number = next(number for number, line in enumerate(sample.split("\n"), 1) if line.startswith(long[0]))
    where = f"{opening.path}, line {number}: {long[0][:60]!r} is not two names"
    if not has_data and len({words[0] for words in lines}) == len(lines):
        raise Unreadable(
            f"{where}, so this looks like an adjacency list: add --format adjlist; "
            "or, if each line is an edge, name its columns with --columns"
        )
    if not are_numbers and not _are_named_edges(rows, is_marked, opening):
        raise Unreadable(f"{where}: if a name has a space, write the file with tabs between the names")


def _are_named_edges(rows: list[str], is_marked: bool, opening: Opening) -> bool:
    """Tell whether the rows are pairs of names, with no header.

    The first two words could be a header. They are not if the file's kind says so, or if one is an id further down.
    """
    pairs = ([[value for value in fields(row, gap) if value] for row in rows] for gap in Marks.of(opening.options).gaps)
    first, *below = max(pairs, key=lambda values: sum(len(pair) == 2 for pair in values))
    if len(first) != 2 or any(len(pair) != 2 for pair in below[:100]) or set(map(plain, first)) <= USUAL_NAMES:
        return False
    is_an_id = any(value in first for pair in below if pair != first for value in pair)
    return is_marked or (is_an_id and suffix_of(opening.path) not in TABLE_SUFFIXES)


def _third_column(opening: Opening, row: str) -> InputError:
    opening.as_one_graph(ENDS)
    return Unreadable(
        f"{opening.path} has no header, and rows such as {row[:60]!r}, with a graph id or a weight: "
        "name its columns, as in --columns graph_id,src,dst or --columns src,dst,weight; "
        "or, if each line lists a vertex's neighbours, add --format adjlist"
    )


EDGE_LIST = Format("edgelist", SUFFIXES, _open, is_one_graph=True)
CSV = Format("csv", TABLE_SUFFIXES, _open, lambda start, options: True)
# Edge lists have these suffixes too, so a file's lines decide.
METIS = Format(
    "metis",
    (".graph", ".metis"),
    lambda opening: MetisReader.open(opening) if opening.options.format else _open(opening),
    is_one_graph=True,
)
