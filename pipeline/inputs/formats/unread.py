"""Formats that we can name but do not read. A whole file in one of them must not be called corrupt."""

import re

from graphcore.errors import InputError

CONVERT, UNPACK = "convert it to Parquet or CSV", "unpack it first"
OTHER_BINARY = [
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
    r"<(\?xml|gexf|!DOCTYPE|html)": "XML",
    r"(strict +)?(di)?graph( +\S+)?\s*\{": "DOT",
    r"(?i:\*(vertices|network) )": "Pajek",
}


def refuse_binary(path: str, start: bytes) -> None:
    for magic, name, cure in OTHER_BINARY:
        if re.match(magic, start, re.DOTALL):
            raise _refusal(path, name, cure)


def refuse_text(path: str, start: str) -> None:
    for pattern, name in OTHER_TEXT.items():
        if re.match(pattern, start.lstrip()):
            raise _refusal(path, name, CONVERT)


def _refusal(path: str, name: str, cure: str) -> InputError:
    return InputError(f"{path} is in a format that is not read ({name}): {cure}")
