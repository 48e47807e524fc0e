"""Use all cores when a job runs on Beam's embedded runner.

That runner's own worker processes copy every shuffled byte again, and take seconds to start. So we give it one worker,
and the steps hand their elements to a thread pool: Arrow and the kernels release the GIL. Outside `local_run`, as on a
cluster, the same steps work in Beam's thread, and Beam shuffles the chunks themselves.
"""

import collections
import contextlib
import dataclasses
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from graphcore.errors import GraphcoreError
from graphcore.support.threads import available_cores, stoppable_threads
from pipeline.console import progress_bar
from pipeline.runtime.elements import REPORTS, Chunk, Report
from pipeline.storage import failing_as

Work = Callable[[Any], Iterable[Chunk | Report]]
MEMORY_BYTES = 256 << 20


class Spill:
    """Stores the data that a local job shuffles: the first 256 MB in memory, and the rest in a temporary file.

    Beam then shuffles only a small handle for each chunk of data. Given the chunks themselves, it would copy them
    several times, on one core.
    """

    def __init__(self) -> None:
        self._places: list[bytes | tuple[int, int]] = []  # each chunk itself, or its offset and size in the file
        self._bytes = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def put(self, chunk: bytes) -> bytes:
        """Store a chunk, and return the handle with which `get` finds it."""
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

    def get(self, handle: bytes) -> bytes:
        place = self._places[int(handle)]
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
    """An iterable over one bucket's shuffled chunks of bytes, which fetches each by its handle from `spill`."""

    spill: Spill
    handles: Iterable[bytes]

    def __iter__(self) -> Iterator[bytes]:
        return map(self.spill.get, self.handles)


@dataclasses.dataclass(frozen=True)
class _LocalRun:
    pool: ThreadPoolExecutor
    spill: Spill
    bar: Any


_current: _LocalRun | None = None


@contextlib.contextmanager
def local_run(threads: int | None, title: str, num_tasks: int) -> Iterator[None]:
    """Provide the thread pool, the chunk store and the progress bar that the steps use during a local job.

    When the block ends, all the threads have stopped, so the caller can safely delete their files.
    """
    global _current
    with (
        progress_bar(title, num_tasks) as bar,
        contextlib.closing(Spill()) as spill,
        stoppable_threads(threads or available_cores()) as pool,
    ):
        _current = _LocalRun(pool, spill, bar)
        try:
            yield
        finally:
            _current = None


class BeforeShuffle(beam.DoFn):
    """A DoFn that calls `work` on each element, and outputs the chunks and reports that it yields.

    During `local_run`, the calls run in the thread pool, each chunk's data is replaced by its handle in the `Spill`,
    and the progress bar shows the word `step`. A local job has only the global window.
    """

    def __init__(self, step: str, work: Work) -> None:
        self.step = step
        self.work = work

    def start_bundle(self) -> None:
        self.pending: collections.deque[Future[list[Chunk | Report]]] = collections.deque()

    def process(self, element: Any) -> Iterator[Any]:
        if _current is None:
            yield from self.work(element)
            return
        self.pending.append(_current.pool.submit(self._work_through, element, _current))
        while self.pending and self.pending[0].done():
            yield from self.pending.popleft().result()

    def finish_bundle(self) -> Iterator[Any]:
        while self.pending:
            yield from map(GlobalWindows.windowed_value, self.pending.popleft().result())

    def _work_through(self, element: object, run: _LocalRun) -> list[Chunk | Report]:
        run.bar.set_postfix_str(self.step)
        results = [
            Chunk(item.key, run.spill.put(item.data)) if isinstance(item, Chunk) else item
            for item in self.work(element)
        ]
        run.bar.update()
        return results


class AfterShuffle(BeforeShuffle):
    """A DoFn that calls `work` on each bucket of shuffled chunks, and passes on the reports of earlier steps."""

    def process(self, element: Any) -> Iterator[Any]:
        key, values = element
        if key == REPORTS:
            return map(pickle.loads, values)
        return super().process((key, Spilled(_current.spill, values)) if _current else element)
