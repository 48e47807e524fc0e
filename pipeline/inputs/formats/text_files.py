"""Read a text file that may be compressed, in any encoding and with any line ends, as UTF-8 lines."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from graphcore.errors import InputError
from pipeline import storage
from pipeline.text import marked_encoding

DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# Bytes that are not UTF-8 pass through as they are. They matter only if they turn up in an id.
KEEP_BYTES = "surrogateescape"
MAX_LINE_BYTES = 64 << 20


@contextlib.contextmanager
def open_decompressed(path: str) -> Iterator[IO[bytes]]:
    with storage.open_file(path) as raw:
        start = raw.read(10)
        raw.seek(0)
        decompress = next((opener for magic, opener in DECOMPRESSORS.items() if re.match(magic, start)), None)
        try:
            yield decompress(raw) if decompress else raw
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:  # the storage's own faults are no OSError
            raise InputError(f"{path} is truncated or corrupt: write or copy it again ({error})") from None


def line_blocks(path: str, encoding: str | None, size: int) -> Iterator[bytes]:
    """Blocks of about this size. All but the last end with a line, and every line end is a line feed.

    What the file's first bytes show beats the given encoding.
    """
    with open_decompressed(path) as stream:
        encoding = marked_encoding(stream.read(4)) or encoding or "utf-8"
        stream.seek(0)
        errors = KEEP_BYTES if codecs.lookup(encoding).name.startswith("utf-8") else "strict"
        text = io.TextIOWrapper(stream, encoding, errors)
        try:
            while block := text.read(size):
                rest = text.readline(MAX_LINE_BYTES)
                if len(rest) == MAX_LINE_BYTES:
                    raise InputError(
                        f"{path} has a line of more than {MAX_LINE_BYTES >> 20} MB: "
                        "check that it is the right file, or give so large a graph with a row for each edge"
                    )
                yield (block + rest).encode(errors=KEEP_BYTES)
        except UnicodeError as error:
            raise InputError(
                f"{path} is truncated, or not {encoding} ({error}): name its encoding with --encoding"
            ) from None
