"""Open delimited text: a table with a header, one with the names of --columns, or an edge list of two columns."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import USUAL_NAMES, Columns, plain
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from pipeline.read.formats.csv_header import NUMBER, Sample, open_with_header, without_header
from pipeline.read.formats.csv_rows import EDGE_DATA, CsvReader
from pipeline.read.formats.format import Format, Opening, suffix_of
from pipeline.read.source import NoEdgeTable, NoRows, Part, Reader

ENDS = ["src", "dst"]
NAME_THEM = (
    "If it has no header, name its columns, as in --columns graph_id,src,dst or --columns src,dst,weight. If each line "
    "lists a vertex's neighbours, add --format adjlist or --format metis. If it is a matrix, write a row for each edge"
)


class EdgeListReader(CsvReader):
    """Reads pairs of numbers that may not all be edges: the first may be two counts, or pandas' header."""

    pairs: list[list[float]]  # the first rows

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        types, parts = super().survey(names)
        (first, second), *below = self.pairs
        num_below = sum(part.num_rows for part in parts) - 1  # This includes blank lines.
        ids = {end for pair in below for end in pair}
        is_short = len(below) < 99
        counts_rows = second == len(below) if is_short else 0 <= num_below - second <= 2
        if counts_rows and second > 1 and first >= max(ids):
            fault = "could count its vertices and edges"
        elif self.pairs[0] == [0, 1] and suffix_of(self.path) == ".csv" and ids and not self._has_again(parts):
            fault = "could be the header that pandas writes"
        else:
            return types, parts
        raise InputError(
            f"{self.path} begins with {first:.0f} and {second:.0f}, which {fault}: "
            "delete that line, or add --columns src,dst if it is an edge"
        )

    def _has_again(self, parts: list[Part]) -> bool:
        """Tell whether 0 or 1 is the end of another edge."""
        columns = (column for part in parts for table in self.read(ENDS, part) for column in table.select(ENDS))
        return sum(pc.sum(pc.is_in(column, pa.array(["0", "1"]))).as_py() or 0 for column in columns) > 2


def open_text(opening: Opening) -> tuple[Reader, Columns]:
    options, sample = opening.options, Sample(opening)
    if not options.columns and (dialect := sample.header()):
        return open_with_header(sample, dialect)
    has_names = options.header or options.src_column or options.dst_column or options.graph_column
    if not options.columns and (has_names or options.time_column or opening.listed.has_vertices or not sample.rows):
        raise _classified(sample, without_header(sample))
    _refuse_other_lists(sample)
    names = list(options.columns) or ENDS
    has_dicts = len(names) == 2 and any(re.search(EDGE_DATA, row) for row in sample.rows.values())
    rows = [re.sub(EDGE_DATA, "", row) if has_dicts else row for row in sample.rows.values()]
    are_numbers = all(re.fullmatch(r'[-+.\s,;|"]*\d[-+.\deE\s,;|"]*([#%].*)?', row) for row in rows)
    if are_numbers:
        rows = [
            re.sub("[#%].*", "", row).replace("\t", "\t" if options.delimiter or names != ENDS else " ") for row in rows
        ]
    delimiter = _delimiter_of(sample, rows, len(names))
    values = [list(filter(None, sample.fields(row, delimiter))) for row in rows]
    if options.columns and rows and sample.is_header(values[0]):
        raise InputError(f"{opening.path} has a header, {rows[0][:60]!r}: leave out --columns")
    if not options.columns and not _are_edges(sample, values, has_dicts):
        raise _classified(sample, _no_edge_list(sample, values))
    columns = opening.as_one_graph(names)
    dialect = sample.below_comments(sample.plain._replace(delimiter=delimiter, names=names))
    dialect = dialect._replace(has_dicts=has_dicts, has_only_numbers=are_numbers, has_header=False)
    pairs = [pair for pair in values if len(pair) == 2 and all(map(NUMBER.fullmatch, pair))]
    if options.columns or pairs[:1] != values[:1]:
        return CsvReader(opening.path, dialect, options), columns
    reader = EdgeListReader(opening.path, dialect, options)
    reader.pairs = [list(map(float, pair)) for pair in pairs]
    return reader, columns


def _delimiter_of(sample: Sample, rows: list[str], width: int) -> str:
    """Return the delimiter that gives the most rows this width. A space is one only where there is no other."""
    options, text = sample.opening.options, "".join(rows[:1])
    others = [gap for gap in sample.delimiters if gap in text and gap != " "]
    if options.decimal == "," and len(others) > 1:
        others = [gap for gap in others if gap != ","]
    gaps = others or sample.delimiters[-1:]
    lists = {gap: [sample.fields(row, gap) for row in rows] for gap in gaps}
    fits = {gap: sum(len(one) >= width and not any(one[width:]) for one in lists[gap]) for gap in gaps}
    best, *tied = (gap for gap in gaps if fits[gap] == max(fits.values()))
    if options.columns and rows and (not fits[best] or (tied and best != "\t")):
        cause = next(sample.causes(), f"has rows such as {text[:60]!r}, but --columns has {width} names")
        raise InputError(f"{sample.path} {cause}" + ("" if ": " in cause else ": name each column, or the --delimiter"))
    return best


def _are_edges(sample: Sample, values: list[list[str]], has_dicts: bool) -> bool:
    """Tell whether nearly all rows are pairs, and the first is no header.

    It is none if it has numbers, if the file's kind says so, or if one of its names is an id further down.
    """
    (first, *below), suffix = values, suffix_of(sample.path)
    if (
        len(first) != 2
        or 20 * sum(len(pair) > 2 for pair in below) > len(values)
        or set(map(plain, first)) <= USUAL_NAMES
    ):
        return False
    is_marked = has_dicts or suffix in EDGE_LIST.suffixes or sample.opening.options.format == EDGE_LIST.name
    is_an_id = any(value in first for pair in below if pair != first for value in pair)
    are_pairs = all(len(pair) == 2 for pair in below)
    return all(map(NUMBER.fullmatch, first)) or is_marked or (is_an_id and are_pairs and suffix not in CSV.suffixes)


def _no_edge_list(sample: Sample, values: list[list[str]]) -> InputError:
    error, (number, row) = without_header(sample), next(iter(sample.rows.items()))
    where = f"{sample.path}, line {number + 1}: {row[:60]!r}"
    if isinstance(error, NoRows) or any(sample.causes()):
        return error
    if len(values[0]) == 1 and len(values[0][0].split()) == 2:
        return InputError(f"{where} is one value, since it is in quotes or ends with a delimiter: delete those")
    if len(values) > 1 and all(len(pair) == 2 and all(map(NUMBER.fullmatch, pair)) for pair in values[1:]):
        return InputError(
            f"{where} is no edge, and has no names of columns that we know: if it is a title, delete it; "
            "if it is a header, name the ends with --src-column and --dst-column"
        )
    return InputError(
        f"{error}. {NAME_THEM}" if len(values[0]) > 2 else f"{error}. Without a header, add --columns src,dst"
    )


def _classified(sample: Sample, error: InputError) -> InputError:
    """Return the error as one that lets the file be passed over, unless its lines have the shape of rows."""
    count, _, gap = sample.shape()
    rows = list(sample.rows.values())
    num_numeric = sum(bool(re.fullmatch(r"\s*[-\d.]+(\s+[-\d.]+)+\s*", row)) for row in rows)
    has_rows = 2 * num_numeric > len(rows) or (gap != " " and 10 * count > 9 * len(rows))
    return error if has_rows or isinstance(error, NoEdgeTable) else NoEdgeTable(str(error))


def _refuse_other_lists(sample: Sample) -> None:
    """Refuse formats whose lines would pass for edges, unless the user has said that they are."""
    options, lines = sample.opening.options, [line for line in sample.lines if line.strip()]
    if options.format or not lines:
        return
    heads = [line for line in lines if line.startswith("#")]
    has_lone_names = any(len(line.split()) == 1 for line in lines)
    is_lgl = has_lone_names or suffix_of(sample.path) == ".lgl" or heads != lines[: len(heads)]
    if is_lgl and lines[0] in heads and all(re.fullmatch(r"# \S+", head) for head in heads):
        raise InputError(
            f"{sample.path}, line 1: {lines[0]!r} begins a list in LGL, a format that is not read: write it as an "
            "edge list, as igraph's write_ncol does; or add --format edgelist if it is one"
        )
    if re.match(r"\s*%\s*bip\b", lines[0]):  # This is KONECT's mark.
        raise InputError(f"{sample.path} is bipartite, and numbers both sides from 1: give the second side other ids")
    third = [row.split()[2] for row in sample.rows.values() if len(row.split()) > 2 and "{" not in row]
    has_weights = len(options.columns) > 2 and all(map(NUMBER.fullmatch, third))
    if suffix_of(sample.path) == ".sif" and third and options.columns[1:2] in ((), ("dst",)) and not has_weights:
        raise InputError(f"{sample.path} is in SIF, with a type between its ends: add --columns src,type,dst")


EDGE_LIST = Format("edgelist", (".edgelist", ".edges", ".el"), open_text)
CSV = Format("csv", (".csv", ".tsv", ".tab"), open_text)
