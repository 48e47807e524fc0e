"""The launcher's pass over a text file: look at its blocks on several cores, and cut it into parts between them."""

import collections
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from graphcore.errors import InputError
from graphcore.support.threads import arrow_cores
from pipeline.read.source import ROWS_PER_READ, Part, Stretch

MAX_THREADS = 8  # one thread reads the blocks, and could not feed more
BYTES_PER_PART = 64 << 20
Block = TypeVar("Block")
Seen = TypeVar("Seen")


def in_threads(look: Callable[[Block], Seen], blocks: Iterable[Block]) -> Iterator[tuple[Block, Seen]]:
    """Yield each block with `look(block)`, in order, holding few at a time. Of several faults, raise the earliest."""
    threads = min(arrow_cores(), MAX_THREADS)
    pending: collections.deque[Future[tuple[Block, Seen]]] = collections.deque()

    def submitted() -> Iterator[Future[tuple[Block, Seen]]]:
        try:
            for block in blocks:
                yield pool.submit(lambda block: (block, look(block)), block)
        except InputError:
            for earlier in pending:
                earlier.result()
            raise

    with ThreadPoolExecutor(threads) as pool:
        for future in submitted():
            pending.append(future)
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


class Cutter:
    """Cuts a text file into parts, as it is told of each block in turn. `first` is as in `Stretch`."""

    def __init__(self, first: int) -> None:
        self._parts: list[Part] = []
        self._first_row = self._rows = self._size = 0
        self._rest = Stretch(0, sys.maxsize, first)

    def add(self, rows: int, stop: int | None, next_first: int, num_edges: int | None = None) -> None:
        """Count the next block. `stop` is the byte after it if the file can be cut there, and else None."""
        self._rows += rows
        self._size += rows if num_edges is None else num_edges
        if stop is not None and (self._size >= ROWS_PER_READ or stop - self._rest.start >= BYTES_PER_PART):
            self._parts.append(Part(self._first_row, self._rows, (), self._rest._replace(stop=stop), self._size))
            self._first_row, self._rows, self._size = self._first_row + self._rows, 0, 0
            self._rest = Stretch(stop, sys.maxsize, next_first)

    def parts(self) -> list[Part]:
        if not self._parts:
            return [Part(0, self._rows, num_edges=self._size)]
        last = Part(self._first_row, self._rows, (), self._rest, self._size)
        return [part for part in [*self._parts, last] if part.num_rows]
