"""List all the formats, and tell which one a file has."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from graphcore.edges.columns import usual_ends
from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.decoding import marked_encoding
from pipeline.read.formats.arrow_and_orc import ARROW, ORC
from pipeline.read.formats.by_networkx import ADJACENCY_LIST, GEXF, NODE_LINK, PAJEK
from pipeline.read.formats.csv.dialect import MARKED, fields
from pipeline.read.formats.csv.marks import GUESSED, Marks
from pipeline.read.formats.dimacs import DIMACS
from pipeline.read.formats.edge_list import CSV, EDGE_LIST, METIS
from pipeline.read.formats.format import Format, suffix_of
from pipeline.read.formats.gml import GML
from pipeline.read.formats.graph_lists import GRAPH6, PANEK
from pipeline.read.formats.graphml import GRAPHML
from pipeline.read.formats.json_lines import JSON_LINES
from pipeline.read.formats.matrix_market import MATRIX_MARKET
from pipeline.read.formats.parquet import PARQUET
from pipeline.read.formats.parquet_footer import fetch_footer
from pipeline.read.formats.text_files import open_decompressed
from pipeline.read.formats.unread import refuse_binary, refuse_text
from pipeline.read.listing import Listed
from pipeline.settings import ResultOptions
from pipeline.storage import File
from pipeline.storage.parquet_files import MAGIC

# The formats are tried in this order. CSV is last, since any text fits it.
FORMATS = (
    PARQUET, ARROW, ORC, MATRIX_MARKET, DIMACS, GRAPHML, GEXF, GML, PAJEK, JSON_LINES, NODE_LINK, PANEK, GRAPH6, METIS,
    ADJACENCY_LIST, EDGE_LIST, CSV,
)  # fmt: skip
# A file of one of these is data wherever it lies. One of another format may be something else, such as a log.
MAIN_FORMATS = (PARQUET, CSV, GRAPH6, PANEK)
TYPED_FORMATS = (ARROW, ORC, JSON_LINES)  # these hold edge tables, so a damaged file may have held edges
BY_SUFFIX = {suffix: kind for kind in FORMATS for suffix in kind.suffixes}
UNFINISHED = {".tmp", ".part", ".partial", ".crdownload", ".inprogress", "._copying_", ".bak"}
SIDE_FILES = {".metadata", ".crc", ".md5", ".sha1", ".sha256", ".manifest"}  # Athena's, and checksums
START_BYTES = 4096


def is_expected_to_be_data(listed: Listed, formats: Sequence[Format] = FORMATS) -> bool:
    """Tell whether a file was named, or has a name like data.

    Any other file that turns out to be no edge table, such as notes in a folder, is passed over with a warning.
    """
    name, suffix = PurePosixPath(listed.file.path.lower()), suffix_of(listed.file.path)
    is_part = name.name.startswith("part-") or (not suffix and name.name not in ("readme", "license"))
    has_suffix = any(one in kind.suffixes for kind in formats for one in name.suffixes)
    return listed.named or (suffix not in SIDE_FILES and (is_part or has_suffix))


def is_surely_data(listed: Listed) -> bool:
    """Tell whether a fault in the file fails the run, whatever else lies beside it."""
    return is_expected_to_be_data(listed, MAIN_FORMATS) or format_by_magic(listed.file.path) is PARQUET


def is_unfinished(listed: Listed) -> bool:
    return not listed.named and (suffix_of(listed.file.path) in UNFINISHED or listed.file.path.endswith("~"))


def format_named(name: str) -> Format:
    for kind in FORMATS:
        if kind.name == name:
            return kind
    raise InputError(f"format must be one of {', '.join(kind.name for kind in FORMATS)}, not {name!r}")


def format_by_magic(path: str) -> Format | None:
    start = storage.read_bytes(path, 80)
    return next((kind for kind in FORMATS if kind.magic and re.match(kind.magic, start, re.DOTALL)), None)


def format_of(file: File, options: ResultOptions) -> Format:
    """Return the file's format. Raise `InputError` for a format that is known, but not read."""
    path = file.path
    if not options.format and path.endswith(PARQUET.suffixes) and fetch_footer(file).endswith(MAGIC):
        return PARQUET  # the footer is needed anyway, and the first bytes would be one more request
    if kind := format_named(options.format) if options.format else format_by_magic(path):
        return kind
    with open_decompressed(path) as stream:
        start = stream.read(START_BYTES)
    refuse_binary(path, start)
    text = re.sub("\r\n?", "\n", start.decode(marked_encoding(start) or options.encoding or "utf-8", "replace"))
    if options.feed and re.match(r"\s*(\{|null\s)", text + "\n"):
        return JSON_LINES
    fitting = next(kind for kind in FORMATS if kind.fits(text, options))
    kind = BY_SUFFIX.get(suffix_of(path), fitting)
    if (kind if kind is not CSV else fitting) not in MAIN_FORMATS and _has_header(text, options):
        return CSV
    if kind is ADJACENCY_LIST and not fitting.is_one_graph and _lists_edges(text, options):
        return CSV
    if not kind.fits(text, options) or kind is CSV:
        if fitting.is_one_graph or fitting is JSON_LINES:  # these state what they are
            return fitting
        if kind is PAJEK:  # its suffix has other uses
            kind = fitting
        if kind not in (GRAPHML, GEXF, JSON_LINES) or text.lstrip().startswith("["):  # their readers name the fault
            refuse_text(path, text)
    return kind


def _has_header(text: str, options: ResultOptions) -> bool:
    """Tell whether one of the first lines is a CSV header. A table may have any suffix, and any title, even JSON."""
    named, marks = {options.src_column, options.dst_column}, Marks.of(options)
    for old, new in marks.replacements:
        text = text.replace(old, new)
    lines = (line for line in text.split("\n")[:5] if not re.match(r"c\s|[%#{\[<\s]", line))
    rows = (tuple(fields(line, gap)) for line in lines for gap in marks.sure_gaps)
    return not options.columns and any(usual_ends(row) or named <= set(row) for row in rows)


def _lists_edges(text: str, options: ResultOptions) -> bool:
    """Tell whether a file that is named like an adjacency list has an edge on each line instead."""
    lines = [line.strip() for line in text.split("\n")[: -1 if len(text) > START_BYTES // 4 else None]]
    lines = [line for line in lines if line and not MARKED.match(line)]
    # A tab parts the neighbours in an adjacency list too, but there a name cannot hold a space.
    gaps = GUESSED if any(" " in line.partition("\t")[0] for line in lines) else GUESSED.strip("\t")
    are_pairs = any(all(len(list(filter(None, fields(line, gap)))) == 2 for line in lines) for gap in gaps)
    if options.columns or options.delimiter or options.src_column or not lines:
        return bool(lines)
    ends = usual_ends(tuple(lines[0].split()))
    has_header = ends and not any(end in line.split() for line in lines[1:] for end in ends)
    return bool(are_pairs or has_header or lines[0].endswith("}"))
