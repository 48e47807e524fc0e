"""Where chunks wait during a local shuffle. Beam then carries only their *tickets*: their numbers in the spill."""

import dataclasses
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator
from typing import IO

from graphcore.errors import GraphcoreError
from pipeline.storage import failing_as

MEMORY_BYTES = 256 << 20


class Spill:
    """Keeps the first chunks in memory, uncopied, and the rest in a temporary file without a name.

    Beam's embedded runner would copy each shuffled byte several times, on one core, and keep them all in memory.
    """

    def __init__(self) -> None:
        self._places: list[bytes | tuple[int, int]] = []
        self._bytes = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def put(self, chunk: bytes) -> bytes:
        with self._lock, failing_as(GraphcoreError, "write to the temporary folder (TMPDIR)", tempfile.gettempdir()):
            self._bytes += len(chunk)
            if self._bytes <= MEMORY_BYTES:
                self._places.append(chunk)
            else:
                self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                self._places.append((self._file.seek(0, os.SEEK_END), len(chunk)))
                rest = memoryview(chunk)
                while rest:
                    rest = rest[self._file.write(rest) :]
            return str(len(self._places) - 1).encode()

    def get(self, ticket: bytes) -> bytes:
        place = self._places[int(ticket)]
        if isinstance(place, bytes):
            return place
        assert self._file
        with self._lock:
            self._file.seek(place[0])
            return self._file.read(place[1])

    def close(self) -> None:
        if self._file:
            self._file.close()


@dataclasses.dataclass(frozen=True)
class Spilled:
    """A bucket's chunks, fetched one at a time and as often as needed."""

    spill: Spill
    tickets: Iterable[bytes]

    def __iter__(self) -> Iterator[bytes]:
        return map(self.spill.get, self.tickets)
