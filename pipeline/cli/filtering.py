"""`graphcore filter`: print the lines of graph6 or sparse6 whose graphs are in some classes. It does not use Beam."""

import codecs
import functools
import json
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np

from graphcore.errors import InputError
from graphcore.formats.graph6 import HEADER, refusal, without_headers
from graphcore.kernels.sieve import CLASSES, Sieve
from graphcore.support.threads import available_cores, outcome_of, stoppable_threads
from pipeline.read.formats.text_files import MAX_LINE_BYTES, decompressed

BLOCK_BYTES = 1 << 20


class LineTooLong(Exception):
    """Raised by the reading thread, which does not know the line's number."""


class Sifted(NamedTuple):
    header: bytes  # The header with which the block of lines begins, if any.
    sieve: Sieve


def filter_files(paths: Sequence[str], names: Sequence[str], invert: bool, only_count: bool) -> None:
    """Print the lines of these files whose graphs are in all the named classes, or with `invert` the other lines.

    As in nauty's programs, the output begins with a header if the input does, and has no other header.
    """
    if unknown := [name for name in names if name not in CLASSES]:
        raise InputError(f"--is takes {', '.join(CLASSES)}, not {unknown[0]!r}")

    def sift(block: bytes) -> Sifted:
        sieve = Sieve(np.frombuffer(without_headers(block), np.uint8), names, invert)
        sieve.run()
        header = HEADER.match(block)
        return Sifted(header[0] if header else b"", sieve)

    threads, num_kept, is_first = available_cores(), 0, True
    # Unlike sys.stdout under `python -u`, this stream writes all of a block, even to a full pipe.
    with stoppable_threads(threads) as pool, open(1, "wb", closefd=False) as output:
        for path in paths:
            name, num_lines = "standard input" if path == "-" else path, 0
            try:
                for header, sieve in _in_order(sift, _line_blocks(_chunks(path, name)), pool, 2 * threads):
                    if not only_count:
                        output.writelines([header if is_first else b"", bytes(sieve.kept[: sieve.num_kept_bytes])])
                        output.flush()
                    if sieve.fault:
                        raise refusal(name, num_lines, sieve)
                    num_lines, num_kept, is_first = num_lines + sieve.num_lines, num_kept + sieve.num_kept, False
            except LineTooLong:
                raise InputError(
                    f"{name}, line {num_lines + 1}: the line has more than {MAX_LINE_BYTES >> 20} MB: "
                    "check that this is graph6 or sparse6, or give so large a graph to run as an edge table"
                ) from None
        if only_count:
            output.write(b"%d\n" % num_kept)


def _chunks(path: str, name: str) -> Iterator[bytes]:
    """Yield the bytes of a file or pipe as soon as they arrive, decompressed and without a byte-order mark."""
    try:
        with open(0 if path == "-" else path, "rb", 0, closefd=path != "-") as raw, decompressed(raw, name) as opened:
            stream, _ = opened
            encoding = json.detect_encoding(stream.peek(4))
            chunks = iter(functools.partial(stream.read1, BLOCK_BYTES), b"")
            yield from (
                chunks if encoding == "utf-8" else map(str.encode, codecs.iterdecode(chunks, encoding, "replace"))
            )
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None


def _line_blocks(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Regroup bytes into blocks of whole lines. The last line gets a line end if it has none."""
    held = bytearray()
    for chunk in chunks:
        # A CR at the very end may be half of a CRLF.
        if end := chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1:
            yield b"".join([held, memoryview(chunk)[:end]])
            held.clear()
        held += chunk[end:]
        if len(held) > MAX_LINE_BYTES:
            raise LineTooLong
    if held:
        yield bytes(held if held.endswith(b"\r") else held + b"\n")


def _in_order(sift: Callable[[bytes], Sifted], blocks: Iterator[bytes], pool: Executor, ahead: int) -> Iterator[Sifted]:
    """Sift the blocks in the pool, at most `ahead` of them in advance, and yield the results in order.

    A thread of its own reads the blocks, so that neither a result nor the command's end waits for a silent pipe.
    """
    pending: queue.Queue[Any] = queue.Queue(ahead)

    def read() -> None:
        try:
            for block in blocks:
                pending.put(pool.submit(sift, block))
            pending.put(None)
        except Exception as error:
            pending.put(error)

    threading.Thread(target=read, daemon=True).start()
    while isinstance(item := pending.get(), Future):
        yield outcome_of(item)
    if item:
        raise item
