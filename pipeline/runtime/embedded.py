"""Use all cores for a run on Beam's embedded runner.

That runner's own workers copy every shuffled byte again, and take seconds to start. So it keeps one worker, and the
heavy steps hand their elements to threads: Arrow and the kernels release the GIL. Outside `local_run`, as on a
cluster, the steps work in the caller's thread and the chunks themselves are shuffled.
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
from pipeline.console import Progress
from pipeline.runtime.elements import REPORTS, Bucket, Chunk, Report
from pipeline.storage import failing_as

Work = Callable[[Any], Iterable[Chunk | Report]]
MEMORY_BYTES = 256 << 20


class Spill:
    """Where chunks wait during a local shuffle: the first in memory, and the rest in a temporary file without a name.

    Beam carries only their *tickets*, which are their numbers here. It would copy the chunks several times on one core.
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


@dataclasses.dataclass(frozen=True)
class _LocalRun:
    pool: ThreadPoolExecutor
    spill: Spill
    progress: Progress


_current: _LocalRun | None = None


@contextlib.contextmanager
def local_run(threads: int | None, progress: Progress) -> Iterator[None]:
    """Provide a local run's threads and spill. On exit all threads have stopped, so that the caller can clear up."""
    global _current
    with (
        contextlib.closing(progress),
        contextlib.closing(Spill()) as spill,
        stoppable_threads(threads or available_cores()) as pool,
    ):
        _current = _LocalRun(pool, spill, progress)
        try:
            yield
        finally:
            _current = None


class BeforeShuffle(beam.DoFn):
    """Apply `work` to each element, on the threads of a local run if there is one. `step` is for the progress line.

    A local run puts the chunks in the spill, and has only the global window.
    """

    def __init__(self, step: str, work: Work) -> None:
        self.step = step
        self.work = work

    def fetched(self, element: Any, spill: Spill) -> Any:
        """Return an element as the work takes it in a local run."""
        return element

    def start_bundle(self) -> None:
        self.pending: collections.deque[Future[list[Chunk | Report]]] = collections.deque()

    def process(self, element: Any) -> Iterator[Any]:
        if _current is None:
            yield from self.work(element)
            return
        _current.progress.advance(self.step, 0)
        self.pending.append(_current.pool.submit(self._work_through, element, _current))
        while self.pending and self.pending[0].done():
            yield from self.pending.popleft().result()

    def finish_bundle(self) -> Iterator[Any]:
        while self.pending:
            yield from map(GlobalWindows.windowed_value, self.pending.popleft().result())

    def _work_through(self, element: object, run: _LocalRun) -> list[Chunk | Report]:
        results = [
            Chunk(item.key, run.spill.put(item.data)) if isinstance(item, Chunk) else item
            for item in self.work(self.fetched(element, run.spill))
        ]
        run.progress.advance(self.step)
        return results


class AfterShuffle(BeforeShuffle):
    """A step whose work takes a bucket. In a local run it fetches the bucket's chunks from the spill."""

    def process(self, element: Any) -> Iterator[Any]:
        yield from map(pickle.loads, element[1]) if element[0] == REPORTS else super().process(element)

    def fetched(self, element: Bucket, spill: Spill) -> Bucket:
        return element[0], Spilled(spill, element[1])
