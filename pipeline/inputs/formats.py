"""Tell a file's format, by its first bytes and its name."""

import re
from pathlib import PurePosixPath

from pipeline import storage
from pipeline.inputs.listing import Listed
from pipeline.inputs.parquet import MAGIC
from pipeline.inputs.text_files import open_text

BY_SUFFIX = {
    **dict.fromkeys([".parquet", ".parq", ".pq"], "parquet"),
    **dict.fromkeys([".csv", ".tsv", ".tab"], "csv"),
    **dict.fromkeys([".g6", ".s6", ".graph6", ".sparse6"], "graph6"),
    ".panek": "panek",
}
COMPRESSED = {".gz", ".bz2", ".xz"}
UNFINISHED = {".tmp", ".part", ".partial", ".crdownload", ".inprogress", "._copying_", ".bak"}
PANEK_START = re.compile(r"\s*\d+(\s+\d+\s*\(|\s*\.\s*\Z|\s*;\s*\d+\s+\d+\s*\()")
GRAPH6_START = re.compile(r"\s*(>>(graph|sparse)6<<|:?[?-~]+ *(\n|\Z))")


def suffix_of(path: str) -> str:
    name = PurePosixPath(path.lower())
    return (name.with_suffix("") if name.suffix in COMPRESSED else name).suffix


def is_expected_to_be_data(listed: Listed) -> bool:
    """Otherwise a file that turns out to be no edge table, such as notes in a folder, is passed over with a warning."""
    name, suffix = PurePosixPath(listed.file.path.lower()), suffix_of(listed.file.path)
    is_part = name.name.startswith("part-") or (not suffix and name.name not in ("readme", "license"))
    return listed.named or is_part or any(inner in BY_SUFFIX for inner in name.suffixes)


def is_unfinished(listed: Listed) -> bool:
    return not listed.named and (suffix_of(listed.file.path) in UNFINISHED or listed.file.path.endswith("~"))


def format_of(path: str) -> str:
    by_suffix = BY_SUFFIX.get(suffix_of(path))
    if by_suffix == "parquet" or storage.read_bytes(path, len(MAGIC)) == MAGIC:
        return "parquet"
    if by_suffix:
        return by_suffix
    with open_text(path, None) as text:
        start = text.read(4096)
    if "\0" in start:
        return "parquet"  # and a damaged one
    if PANEK_START.match(start):
        return "panek"
    # A title, or a header such as `u|v`, could pass for one line of graph6.
    lines = start.split("\n")[:20]
    is_graph6 = all(GRAPH6_START.match(line) for line in lines if line.strip())
    return "graph6" if is_graph6 else "csv"
