"""Read a text file that may be compressed, in any encoding and with any line ends, as UTF-8 lines."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import pyarrow as pa

from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.decoding import marked_encoding
from pipeline.read.source import Stretch

DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda raw: io.BufferedReader(pa.CompressedInputStream(raw, "zstd")),
}
DECOMPRESSED = (gzip.GzipFile, bz2.BZ2File, lzma.LZMAFile, io.BufferedReader)
# Bytes that are not UTF-8 pass through as they are. They matter only if they turn up in an id.
KEEP_BYTES = "surrogateescape"
MAX_LINE_BYTES = 64 << 20
LINE_END = re.compile(rb"\n|\r(?=[^\n])")  # never between CR and LF


class Lines(NamedTuple):
    data: bytes
    stop: int | None  # the byte of the file at which the next line starts, if a reader could start there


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


def line_blocks(path: str, encoding: str | None, size: int, stretch: Stretch | None = None) -> Iterator[Lines]:
    """Yield blocks of about this size. All but the last end with a whole line, and every line end is a line feed.

    An encoding that the first bytes show overrides the given one. A stretch has the same blocks as the whole file.
    """
    if stretch:
        with storage.open_file(path) as stream:
            yield from _plain_blocks(stream, path, size, stretch.start, stretch.stop)
        return
    with open_decompressed(path) as stream:
        is_compressed = isinstance(stream, DECOMPRESSED)
        start = stream.peek(4)[:4] if isinstance(stream, DECOMPRESSED) else stream.read(4)
        if not is_compressed:
            stream.seek(0)
        encoding = marked_encoding(start) or encoding or "utf-8"
        is_utf8 = codecs.lookup(encoding).name.startswith("utf-8")
        if is_utf8 and not is_compressed:
            yield from _plain_blocks(stream, path, size, 0, sys.maxsize)
            return
        text = io.TextIOWrapper(stream, encoding, KEEP_BYTES if is_utf8 else "strict")
        try:
            while block := text.read(size):
                rest = text.readline(MAX_LINE_BYTES)
                if len(rest) == MAX_LINE_BYTES:
                    raise _too_long(path)
                yield Lines((block + rest).encode(errors=KEEP_BYTES), None)
        except UnicodeError as error:
            raise InputError(
                f"{path} is truncated, or not {encoding} ({error}): name its encoding with --encoding"
            ) from None


def first_line_after(path: str, encoding: str | None, comment: str) -> tuple[int, str]:
    """Return the number and text of the first line that is neither blank nor a comment."""
    skipped, number = re.compile(rf"\s*(?:{comment})?", re.DOTALL), 0
    for lines in line_blocks(path, encoding, 1 << 16):
        for line in lines.data.decode(errors=KEEP_BYTES).removesuffix("\n").split("\n"):
            number += 1
            if not skipped.fullmatch(line):
                return number, line
    return number + 1, ""


def arrow_copy(data: bytes) -> pa.Buffer:
    """Copy bytes into Arrow's memory.

    A thread of Arrow's may be the last to hold a parser's input, and must not need Python to free it.
    """
    own = pa.allocate_buffer(len(data))
    memoryview(own).cast("B")[:] = data
    return own


def _plain_blocks(stream: IO[bytes], path: str, size: int, start: int, stop: int) -> Iterator[Lines]:
    """Yield the blocks of uncompressed UTF-8 text, which need not be decoded."""
    stream.seek(start)
    if start == 0 and stream.read(3) == codecs.BOM_UTF8:
        start = 3
    stream.seek(start)
    while start < stop and (data := stream.read(size)):
        data += _rest_of_line(stream, path)
        start = stream.seek(start + len(data))
        yield Lines(data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data, start)


def _rest_of_line(stream: IO[bytes], path: str) -> bytes:
    """Return the rest of the current line. The stream may be left beyond the line's end."""
    ahead = b""
    while not (end := LINE_END.search(ahead)) and (more := stream.read(len(ahead) or 256)):
        if len(ahead) >= MAX_LINE_BYTES:
            raise _too_long(path)
        ahead += more
    return ahead[: end.end()] if end else ahead


def _too_long(path: str) -> InputError:
    return InputError(
        f"{path} has a line of more than {MAX_LINE_BYTES >> 20} MB: "
        "check that it is the right file, or give so large a graph with a row for each edge"
    )
