"""Formats that we can name but do not read. A whole file in one of them must not be called corrupt."""

import re

from graphcore.errors import InputError
from pipeline.read.formats.format import suffix_of
from pipeline.read.source import Unreadable

CONVERT, UNPACK = "convert it to Parquet or CSV", "unpack it first"
OTHER_BINARY = [
    (rb"Obj\x01", "Avro", CONVERT),
    (rb"\d+\n(c[^\n]*\n)*p [^\n]*\n(c[^\n]*\n)*\0", "binary DIMACS", "convert it to DIMACS text with bin2asc"),
    (rb"PK\x03\x04.*(\[Content_Types\]|xl/|docProps/|_rels/)", "xlsx", "save it as CSV"),
    (rb"PK\x03\x04.*opendocument", "OpenDocument", "save it as CSV"),
    (rb"\xd0\xcf\x11\xe0", "xls", "save it as CSV"),
    (rb"SQLite format 3\0", "SQLite", CONVERT),
    (rb".{8}DUCK.\0", "DuckDB", CONVERT),
    (rb"\x89HDF", "HDF5", CONVERT),
    (rb"\x93NUMPY", "NumPy", CONVERT),
    (rb"\x80[\x02-\x05]", "pickle", CONVERT),
    (rb"PK\x03\x04", "zip", UNPACK),
    (rb"\x04\x22\x4d\x18", "LZ4", UNPACK),
    (rb"\xff\x06\0\0sNaPpY", "Snappy", UNPACK),
    (rb"7z\xbc\xaf", "7z", UNPACK),
    (rb"Rar!\x1a", "RAR", UNPACK),
    (rb".{256}\0ustar", "tar", UNPACK),
    (rb"PAR1.{0,64}[\0-\x08]", "Parquet within a compressed file", UNPACK),
    (rb"ARROW1\0|FEA1\0|ORC.{0,64}[\0-\x08]", "Arrow or ORC within a compressed file", UNPACK),
]
OTHER_TEXT = {
    r"\[?\s*\{\s*\"[^\"]*\"\s*:|\[\s*\[\s*[\"\d]": "JSON, but not with one object on each line",
    r"[\[(][^\[(\n]+,[^\[(\n]+[\])],? *\n": "a list or tuple on each line",
    r"<(\?xml|!DOCTYPE|html)": "XML",
    r"(?is:((//|#)[^\n]*\n\s*|/\*.*?\*/\s*)*(strict\s+)?(di)?graph(\s+(\w+|\"[^\"]*\"))?\s*\{)": "DOT",
    r"(?i:dl[\s,]+(n[rcm]?\s*[=,]?\s*\d|format\s*=))": "UCINET DL",
    r"(?i:33D32945|section +(graph|comment)\s*\n)": "SteinLib",
}
# By suffix: a line that only a whole model has, the format's name, and the Python that makes a network of it.
MODELS = {
    ".inp": (
        r"(?i:\[(TITLE|JUNCTIONS)\])",
        "EPANET",
        "install wntr, and in Python take graphcore.networks.from_wntr(wntr.network.WaterNetworkModel(path))",
    ),
    ".m": (
        r"function\s+(mpc\s*=|\[\s*baseMVA\b)|mpc\.(version|baseMVA)\s*=",
        "MATPOWER",
        "install pandapower and matpowercaseframes, and in Python take "
        "graphcore.networks.from_pandapower(pandapower.converter.matpower.from_mpc(path))",
    ),
}
AFTER_THE_ADAPTER = (
    "Pass that to graphcore.analyze, or write its edges and vertices with to_parquet for the command. "
    "If each line of the file is an edge after all, add --format csv"
)


def refuse_binary(path: str, start: bytes) -> None:
    for magic, name, cure in OTHER_BINARY:
        if re.match(magic, start, re.DOTALL):
            raise _refusal(path, name, cure)


def refuse_text(path: str, start: str) -> None:
    if model := MODELS.get(suffix_of(path)):
        line, name, way_in = model
        if re.search(rf"^[\ufeff \t]*(?:{line})", start, re.MULTILINE):
            raise _refusal(path, name, f"{way_in}. {AFTER_THE_ADAPTER}")
    for pattern, name in OTHER_TEXT.items():
        if re.match(pattern, start.lstrip()):
            raise _refusal(path, name, CONVERT)


def _refusal(path: str, name: str, cure: str) -> InputError:
    return InputError(f"{path} is in a format that is not read ({name}): {cure}")


def refuse_lists(path: str, sample: str, columns: tuple[str, ...]) -> None:
    """Refuse LGL and SIF, whose lines would pass for edges. `sample` is the start of a file without a header."""
    lines = [line for line in sample.split("\n") if line.strip()]
    has_lone_names = any(len(line.split()) == 1 for line in lines)
    if is_like_lgl(sample) and (has_lone_names or suffix_of(path) == ".lgl"):
        raise Unreadable(str(_refusal(path, "LGL", "write it as an edge list, as igraph's write_ncol does")))
    # With one target on each line, SIF is a table whose middle column is no end.
    if suffix_of(path) == ".sif" and (not columns or columns[:2] == ("src", "dst")) and _is_like_sif(lines, columns):
        is_table = all(len(line.split("\t" if "\t" in line else None)) == 3 for line in lines)
        raise Unreadable(str(_refusal(path, "SIF", "add --columns src,type,dst" if is_table else CONVERT)))


def _is_like_sif(lines: list[str], columns: tuple[str, ...]) -> bool:
    """Tell whether the lines have a type between their ends. Pairs do not, nor do edges with data or a weight."""
    rows = [line.split("\t" if "\t" in line else None) for line in lines if line[0] not in "#%" and line[-1] != "}"]
    if not (wide := [row for row in rows if len(row) > 2]):
        return False
    has_weights = all(re.fullmatch(r"[-+.\deE]+", row[2]) for row in wide)
    second_is_an_end = not {row[0] for row in wide}.isdisjoint(row[1] for row in wide) or all(
        row[1].isdigit() for row in wide
    )
    return not (len(columns) > 2 and has_weights and second_is_an_end)


def is_like_lgl(sample: str) -> bool:
    """In LGL, a line `# name` begins each vertex's list of neighbours."""
    lines = [line.split() for line in sample.split("\n") if line.strip()]
    heads = [words for words in lines if words[0].startswith("#")]
    return bool(heads) and lines[0] is heads[0] and all(len(words) == 2 and words[0] == "#" for words in heads)
