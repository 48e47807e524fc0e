"""A stream without a streaming runner: the launcher is the watcher, and each closed window is a batch job."""

import dataclasses
import functools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from apache_beam.options.pipeline_options import PipelineOptions

from graphcore.batches.chunks import bucket_count
from graphcore.errors import GraphcoreError
from pipeline.console import printable, warn
from pipeline.engine import runners
from pipeline.engine.local import available_cores
from pipeline.engine.plan_files import PlanFiles
from pipeline.engine.skeleton import BatchJob, Source
from pipeline.output.staging import TaskReport
from pipeline.settings import StreamOptions
from pipeline.stream.admission import Admission
from pipeline.stream.folder import StreamFolder
from pipeline.stream.records import Segment, Task, in_reads
from pipeline.stream.watcher import Watcher
from pipeline.stream.work import WindowWork


class Batches:
    def __init__(
        self,
        options: StreamOptions,
        folder: StreamFolder,
        beam_options: PipelineOptions,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.options = options
        self.folder = folder
        self.beam_options = beam_options
        self.watcher = Watcher(options, folder, clock)
        self._readers = ThreadPoolExecutor(options.threads or available_cores())

    def once(self, report: Callable[[], None]) -> None:
        time.sleep(self.watcher.seconds_until_settled())
        try:
            self.step(report)
        finally:
            report()
        if faults := list(self.watcher.faults.values()):
            raise GraphcoreError(
                f"no window was closed, and nothing is lost: run again once this is mended: {faults[0]}"
            )

    def forever(self, report: Callable[[], None]) -> None:
        is_failing = False
        while True:
            try:
                self.step(report)
                is_failing = False
            except GraphcoreError as error:
                self.watcher.require_claim()
                if not is_failing:
                    warn(f"a window is not published yet, and is tried again at each poll: {printable(str(error))}")
                is_failing = True
            report()
            time.sleep(self.options.poll)

    def step(self, report: Callable[[], None] = lambda: None) -> None:
        """Take in what is there, and publish what has closed."""
        self.watcher.poll(self.read)
        while self.watcher.must_read_again and not self.watcher.faults:
            self.watcher.poll(self.read)
        published: set[int] = set()
        while waiting := [one for one in self.watcher.released().items() if one[0] not in published]:
            for window, segments in waiting:
                self._publish(window, segments)
                published.add(window)
                self.watcher.note_published()
                report()

    def read(self, tasks: list[Task]) -> None:
        admission = Admission(self.options, self.folder)
        if runners.is_embedded(self.beam_options):
            list(self._readers.map(admission.do, tasks))
        else:
            self._execute(BatchJob(tasks, functools.partial(_done, admission), _nothing, _unused, "analyze", 0))

    def _publish(self, window: int, segments: list[Segment]) -> None:
        if self.folder.read_done(window) is None:
            buckets = self.options.buckets or bucket_count(sum(segment.num_rows for segment in segments))
            work = WindowWork(dataclasses.replace(self.options, buckets=buckets), self.folder)
            analyze, publish = functools.partial(work.analyze_in, window), functools.partial(work.publish, window)
            self._execute(BatchJob(in_reads(segments), work.read, analyze, publish, "analyze", buckets))

    def _execute(self, job: BatchJob[Source, TaskReport]) -> None:
        with PlanFiles.within(self.folder.staging.path) as plan_files:
            runners.execute(job, self.beam_options, self.options, plan_files)

    def close(self) -> None:
        self._readers.shutdown(cancel_futures=True)


def _done(admission: Admission, task: Task) -> Iterator[TaskReport]:
    admission.do(task)
    yield from ()


def _nothing(bucket: object) -> list[TaskReport]:
    return []


def _unused(reports: object) -> None:
    """Do nothing, since the tasks have written their outcomes to the stream's folder."""
