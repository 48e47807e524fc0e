"""A cumulative backfill: one worker gets all the windows of a bucket, and goes through them in order."""

import dataclasses
import tempfile
from collections.abc import Iterator

from pipeline import storage
from pipeline.engine.elements import Bucket, Chunk, across_windows, by_window
from pipeline.layers import Layer
from pipeline.output.staging import TaskReport
from pipeline.run.work import Task, Work


@dataclasses.dataclass(frozen=True)
class CumulativeWork:
    work: Work

    def read(self, task: Task) -> Iterator[Chunk | TaskReport]:
        return across_windows(self.work.read(task), self.work.reading.buckets)

    def analyze(self, group: Bucket) -> Iterator[TaskReport]:
        layers: list[Layer] = []
        with tempfile.TemporaryDirectory() as folder:
            for key, chunks in by_window(group).items():
                before = layers
                report, layers = self.work.extend(folder, before, self.work.reading.window_of(key) or 0, chunks)
                storage.delete([storage.join(folder, layer.name) for layer in before if layer not in layers], folder)
                yield report
