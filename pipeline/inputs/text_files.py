"""Open a text file that may be compressed, and in any encoding."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from typing import IO, Any

from graphcore.errors import InputError
from pipeline import storage
from pipeline.text import marked_encoding

DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Bytes that are not UTF-8 pass through as they are. They matter only if they turn up in an id.
KEEP_BYTES = "surrogateescape"


@contextlib.contextmanager
def open_text(path: str, encoding: str | None, newline: str | None = None) -> Iterator[IO[str]]:
    """What the file's first bytes show beats the given encoding."""
    with storage.failing_as(InputError, "read", path), storage.open_file(path) as raw:
        start = raw.read(8)
        raw.seek(0)
        decompress = next((opener for magic, opener in DECOMPRESSORS.items() if start.startswith(magic)), None)
        try:
            stream = decompress(raw) if decompress else raw
            start = stream.read(4)
            stream.seek(0)
            encoding = marked_encoding(start) or encoding or "utf-8"
            errors = KEEP_BYTES if codecs.lookup(encoding).name.startswith("utf-8") else "strict"
            with io.TextIOWrapper(stream, encoding, errors, newline) as text:
                yield text
        except UnicodeError as error:
            raise InputError(
                f"{path} is truncated, or not {encoding} ({error}): name its encoding with --encoding"
            ) from None
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError) as error:
            raise InputError(f"{path} is truncated or corrupt: write or copy it again ({error})") from None
