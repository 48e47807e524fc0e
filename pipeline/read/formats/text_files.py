"""Read a text file that may be compressed, in any encoding and with any line ends, as blocks of UTF-8 lines."""

import bz2
import codecs
import contextlib
import gzip
import io
import json
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import pyarrow as pa

from graphcore.errors import InputError
from pipeline import storage

DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda raw: pa.CompressedInputStream(raw, "zstd"),
}
# Bytes that are not UTF-8 pass through unchanged. They matter only if they turn up in an id.
KEEP_BYTES = "surrogateescape"
MAX_LINE_BYTES = 64 << 20
SAMPLE_BYTES = 1 << 16


class ByteRange(NamedTuple):
    """The bytes start..stop-1 of a text file, which hold whole records. The default is the whole file."""

    start: int = 0
    stop: int = sys.maxsize
    first_graph: int = 0  # in graph6: the number of graphs before `start`


WHOLE_FILE = ByteRange()


class Lines(NamedTuple):
    """A block of whole lines in UTF-8."""

    data: bytes
    stop: int | None  # the byte of the file after the block; None if the file is compressed or in another encoding


@contextlib.contextmanager
def open_decompressed(path: str, **settings: int) -> Iterator[tuple[io.BufferedReader, bool]]:
    """Open a file for a `with` block, giving a stream of its decompressed bytes and whether it was compressed.

    gzip, bzip2, xz and zstd are recognised by their first bytes. `settings` are passed on to `storage.open_file`.
    """
    with storage.open_file(path, **settings) as raw, decompressed(raw, path) as opened:
        yield opened


@contextlib.contextmanager
def decompressed(raw: Any, name: str) -> Iterator[tuple[io.BufferedReader, bool]]:
    """Do the same as `open_decompressed` for a file or pipe that is already open."""
    stream: Any = io.BufferedReader(raw, SAMPLE_BYTES)
    opener = next((one for magic, one in DECOMPRESSORS.items() if re.match(magic, stream.peek(10))), None)
    try:
        yield io.BufferedReader(opener(stream)) if opener else stream, bool(opener)
    except (EOFError, OSError, zlib.error, lzma.LZMAError, UnicodeError) as error:
        cure = ", or name its --encoding" if isinstance(error, UnicodeError) else ""
        raise InputError(f"{name} is truncated or corrupt: write or copy it again{cure} ({error})") from None


def encoding_of(start: bytes, given: str | None) -> str:
    """Return the text encoding of a file whose first bytes are `start`.

    A byte-order mark, or the zero bytes of UTF-16 or UTF-32, settle the encoding. Otherwise it is `given`, the value of
    --encoding, or UTF-8 if that is None.
    """
    shown = json.detect_encoding(start)
    return given if given and shown == "utf-8" else shown


def line_blocks(path: str, encoding: str | None, size: int, within: ByteRange = WHOLE_FILE) -> Iterator[Lines]:
    """Yield a text file, or the range of bytes `within`, in blocks of whole lines of about `size` bytes.

    The text is decompressed and converted to UTF-8, and line ends become LF. If `within` starts where a block of the
    whole file ends, it is cut into the same blocks as the whole file is from there on.
    """
    start, stop, _ = within
    with open_decompressed(path) as (stream, is_recoded):
        if start:
            stream.seek(start)
        elif not (encoding := encoding_of(stream.peek(4), encoding)).startswith("utf-8"):
            stream = io.BufferedReader(pa.transcoding_input_stream(pa.PythonFile(stream, "r"), encoding, "utf-8"))
            is_recoded = True
        while start < stop and (data := stream.read(size)):
            if len(rest := stream.readline(MAX_LINE_BYTES)) == MAX_LINE_BYTES:
                raise InputError(
                    f"{path} has a line of more than {MAX_LINE_BYTES >> 20} MB: "
                    "check that it is the right file, or give so large a graph with a row for each edge"
                )
            start += len(data) + len(rest)
            data = (data + rest).removeprefix(codecs.BOM_UTF8)
            if b"\r" in data:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield Lines(data, None if is_recoded else start)


def first_text(path: str, encoding: str | None) -> str:
    """Return about the first 64 kB of a text file, up to the end of a line."""
    return next(line_blocks(path, encoding, SAMPLE_BYTES), Lines(b"", None)).data.decode(errors=KEEP_BYTES)
