"""Tell a file's format, by its first bytes and its name."""

import re
from pathlib import PurePosixPath

from graphcore.errors import InputError
from pipeline import storage
from pipeline.inputs.listing import Listed
from pipeline.inputs.parquet import MAGIC
from pipeline.inputs.text_files import open_decompressed
from pipeline.settings import ResultOptions
from pipeline.text import marked_encoding

BY_SUFFIX = {
    **dict.fromkeys([".parquet", ".parq", ".pq"], "parquet"),
    **dict.fromkeys([".csv", ".tsv", ".tab"], "csv"),
    **dict.fromkeys([".g6", ".s6", ".graph6", ".sparse6"], "graph6"),
    ".panek": "panek",
}
COMPRESSED = {".gz", ".bz2", ".xz"}
UNFINISHED = {".tmp", ".part", ".partial", ".crdownload", ".inprogress", "._copying_", ".bak"}
SIDE_FILES = {".metadata", ".crc", ".md5", ".sha1", ".sha256", ".manifest"}  # Athena's, and checksums
PANEK_START = re.compile(r"\s*\d+(\s+\d+\s*\(|\s*\.\s*\Z|\s*;\s*\d+\s+\d+\s*\()")
GRAPH6_START = re.compile(r"\s*(>>(graph|sparse)6<<|:?[?-~]+ *(\n|\Z))")
CONVERT, UNPACK = "convert it to Parquet or CSV", "unpack it first"
OTHER_BINARY = [
    (rb"ARROW1\0|FEA1\0|\xff{4}..\0\0\x10\0\0\0", "Feather (Arrow IPC)", CONVERT),
    (rb"ORC.{0,64}[\0-\x08]", "ORC", CONVERT),
    (rb"Obj\x01", "Avro", CONVERT),
    (rb"PK\x03\x04.*(\[Content_Types\]|xl/|docProps/|_rels/)", "xlsx", "save it as CSV"),
    (rb"PK\x03\x04.*opendocument", "OpenDocument", "save it as CSV"),
    (rb"\xd0\xcf\x11\xe0", "xls", "save it as CSV"),
    (rb"SQLite format 3\0", "SQLite", CONVERT),
    (rb".{8}DUCK.\0", "DuckDB", CONVERT),
    (rb"\x89HDF", "HDF5", CONVERT),
    (rb"\x93NUMPY", "NumPy", CONVERT),
    (rb"\x80[\x02-\x05]", "pickle", CONVERT),
    (rb"PK\x03\x04", "zip", UNPACK),
    (rb"\x28\xb5\x2f\xfd", "zstd", UNPACK),
    (rb"\x04\x22\x4d\x18", "LZ4", UNPACK),
    (rb"\xff\x06\0\0sNaPpY", "Snappy", UNPACK),
    (rb"7z\xbc\xaf", "7z", UNPACK),
    (rb"Rar!\x1a", "RAR", UNPACK),
    (rb".{256}\0ustar", "tar", UNPACK),
    (rb"PAR1.{0,64}[\0-\x08]", "Parquet within a compressed file", UNPACK),
]
OTHER_TEXT = {
    r"%%MatrixMarket": "Matrix Market",
    r"(c( .*)?\n\s*)*p +[a-z]+ +\d+ +\d+ *\n": "DIMACS",
    r"\[?\s*\{\s*\"[^\"]*\"\s*:|\[\s*\[\s*[\"\d]": "JSON",
    r"[\[(][^\[(\n]+,[^\[(\n]+[\])],? *\n": "a list or tuple on each line",
    r"<(\?xml|graphml|gexf|!DOCTYPE|html)": "XML",
    r"((Creator|Version) .*\n\s*)*graph\s*\[": "GML",
    r"(strict +)?(di)?graph( +\S+)?\s*\{": "DOT",
    r"(?i:\*(vertices|network) )": "Pajek",
}


def suffix_of(path: str) -> str:
    name = PurePosixPath(path.lower())
    return (name.with_suffix("") if name.suffix in COMPRESSED else name).suffix


def is_expected_to_be_data(listed: Listed) -> bool:
    """Otherwise a file that turns out to be no edge table, such as notes in a folder, is passed over with a warning."""
    name, suffix = PurePosixPath(listed.file.path.lower()), suffix_of(listed.file.path)
    is_part = name.name.startswith("part-") or (not suffix and name.name not in ("readme", "license"))
    return listed.named or (suffix not in SIDE_FILES and (is_part or any(one in BY_SUFFIX for one in name.suffixes)))


def is_unfinished(listed: Listed) -> bool:
    return not listed.named and (suffix_of(listed.file.path) in UNFINISHED or listed.file.path.endswith("~"))


def format_of(path: str, options: ResultOptions) -> str:
    """Raises `InputError` for a format that is known, but not read."""
    if options.format:
        return options.format
    if storage.read_bytes(path, len(MAGIC)) in (MAGIC, b"PARE"):
        return "parquet"
    with open_decompressed(path) as stream:
        start = stream.read(4096)
    for magic, name, cure in OTHER_BINARY:
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"{path} is in a format that is not read ({name}): {cure}")
    text = re.sub("\r\n?", "\n", start.decode(marked_encoding(start) or options.encoding or "utf-8", "replace"))
    kind = BY_SUFFIX.get(suffix_of(path)) or _by_content(text, options)
    for pattern, name in OTHER_TEXT.items():
        if kind in ("csv", "parquet") and re.match(pattern, text.lstrip()):
            raise InputError(f"{path} is in a format that is not read ({name}): {CONVERT}")
    return kind


def _by_content(start: str, options: ResultOptions) -> str:
    if "\0" in start:
        return "parquet"  # and a damaged one
    if options.columns:
        return "csv"
    if PANEK_START.match(start):
        return "panek"
    # A title, or a header such as `u|v`, could pass for one line of graph6.
    is_graph6 = all(GRAPH6_START.match(line) for line in start.split("\n")[:20] if line.strip())
    return "graph6" if is_graph6 else "csv"
