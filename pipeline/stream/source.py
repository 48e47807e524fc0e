"""The journal as an unbounded source for Beam, with a watermark."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Duration, Timestamp

from pipeline.settings import StreamOptions
from pipeline.storage import StorageError
from pipeline.stream.journal import Journal
from pipeline.stream.watcher import Watcher

WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class _OneReader(OffsetRestrictionTracker):
    """A runner may checkpoint the watcher, but never make two of it."""

    def try_split(self, fraction_of_remainder: float) -> object:
        return super().try_split(0) if fraction_of_remainder == 0 else None

    def is_bounded(self) -> bool:
        return False


class _EntryNumbers(beam.RestrictionProvider):
    def initial_restriction(self, element: bytes) -> OffsetRange:
        return OffsetRange(0, sys.maxsize)

    def create_tracker(self, restriction: OffsetRange) -> _OneReader:
        return _OneReader(restriction)

    def restriction_size(self, element: bytes, restriction: OffsetRange) -> int:
        return 1


class Watch(beam.DoFn):
    """Polls for files, and emits the journal's segments from the runner's position on. A new job starts from 0."""

    def __init__(self, options: StreamOptions, journal: Journal) -> None:
        self.options = options
        self.journal = journal
        self.watcher: Watcher | None = None

    @beam.DoFn.unbounded_per_element()  # type: ignore[untyped-decorator]
    def process(
        self,
        element: bytes,
        tracker: _OneReader = beam.DoFn.RestrictionParam(_EntryNumbers()),  # noqa: B008
        watermark: ManualWatermarkEstimator = WATERMARK,
    ) -> Iterator[Any]:
        self.watcher = self.watcher or Watcher(self.options, self.journal)
        self.watcher.poll()
        ready, unpublished = 0, set()
        if self.watcher.is_in_order:  # or else the watermark could pass a window whose closing is not yet written
            with contextlib.suppress(StorageError):
                ready, unpublished = len(self.watcher.entries), self.journal.open_windows()
        for number in range(tracker.current_restriction().start, ready):
            if not tracker.try_claim(number):
                return
            entry = self.watcher.entries[number]
            for segment in entry.segments:
                if segment.window in unpublished:
                    yield TimestampedValue(segment, segment.window)
            if entry.closed_before is not None:
                watermark.set_watermark(Timestamp(entry.closed_before))
        tracker.defer_remainder(Duration(self.options.poll))
