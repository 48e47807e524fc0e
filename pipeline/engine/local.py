"""Use all cores for a run on Beam's embedded runner.

That runner's own workers copy every shuffled byte again, and take seconds to start. So it keeps one worker, and the
heavy steps hand their elements to threads: Arrow and the kernels release the GIL. Outside `local_run`, as on a
cluster, the steps work in the caller's thread and the chunks themselves are shuffled.
"""

import collections
import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from graphcore.stopping import stoppable_threads
from pipeline.console import Progress
from pipeline.engine.elements import Bucket, Chunk, Report
from pipeline.engine.spill import Spill, Spilled

Work = Callable[[Any], Iterable[Chunk | Report]]


@dataclasses.dataclass(frozen=True)
class _LocalRun:
    pool: ThreadPoolExecutor
    spill: Spill
    progress: Progress


_current: _LocalRun | None = None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
    """A FlatMap to chunks and reports, whose `step` is its name in the progress line.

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

    def fetched(self, element: Bucket, spill: Spill) -> Bucket:
        return element[0], Spilled(spill, element[1])
