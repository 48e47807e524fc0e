"""The watcher as an unbounded source for Beam, with a watermark."""

import sys
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Duration, Timestamp

from pipeline.settings import StreamOptions
from pipeline.stream.ingest.watcher import Watcher
from pipeline.stream.state.entries import Task, in_reads
from pipeline.stream.state.folder import StreamFolder

FIRST_WINDOW = -(2**36)  # so that a window's position is never negative
SECONDS_WHILE_WAITING = 0.5
WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class _OneReader(OffsetRestrictionTracker):
    """A tracker that lets a runner checkpoint the watcher, but never split it in two."""

    def try_split(self, fraction_of_remainder: float) -> object:
        return super().try_split(0) if fraction_of_remainder == 0 else None

    def is_bounded(self) -> bool:
        return False


class _Windows(beam.RestrictionProvider):
    def initial_restriction(self, element: bytes) -> OffsetRange:
        return OffsetRange(0, sys.maxsize)

    def create_tracker(self, restriction: OffsetRange) -> _OneReader:
        return _OneReader(restriction)

    def restriction_size(self, element: bytes, restriction: OffsetRange) -> int:
        return 1


class Watch(beam.DoFn):
    """Emits the tasks that read files, which may be repeated; and each closed window's segments, once.

    The runner's position is the last window emitted. A new job starts with the first that is not yet published.
    An instance keeps nothing that another could not find in the folder.
    """

    def __init__(self, options: StreamOptions, folder: StreamFolder) -> None:
        self.options = options
        self.folder = folder
        self.watcher: Watcher | None = None

    @beam.DoFn.unbounded_per_element()  # type: ignore[untyped-decorator]
    def process(
        self,
        element: bytes,
        tracker: _OneReader = beam.DoFn.RestrictionParam(_Windows()),  # noqa: B008
        watermark: ManualWatermarkEstimator = WATERMARK,
    ) -> Iterator[Any]:
        self.watcher = self.watcher or Watcher(self.options, self.folder)
        tasks: list[Task] = []
        with self.watcher.taking_turns():
            self.watcher.poll(tasks.extend)
            released = self.watcher.released()
        for task in tasks:
            yield TaggedOutput("tasks", TimestampedValue(task, watermark.current_watermark() or MIN_TIMESTAMP))
        for window, segments in released.items():
            if window - FIRST_WINDOW >= tracker.current_restriction().start:
                if not tracker.try_claim(window - FIRST_WINDOW):
                    return
                yield from (TimestampedValue(read, window) for read in in_reads(segments))
                watermark.set_watermark(Timestamp(window + (self.options.window or 0)))
        tracker.defer_remainder(Duration(SECONDS_WHILE_WAITING if self.watcher.is_waiting else self.options.poll))
