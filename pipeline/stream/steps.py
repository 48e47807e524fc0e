"""The streaming pipeline: the journal as a source with a watermark, then the batch job's steps in each window."""

import contextlib
import dataclasses
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.transforms.window import FixedWindows, TimestampedValue
from apache_beam.utils.timestamp import Duration, Timestamp

from graphcore.id_types import id_type
from graphcore.schemas import IdTypes
from pipeline import storage
from pipeline.output.layout import SUCCESS
from pipeline.output.publishing import output_schemas, publish
from pipeline.output.staging import Receipt
from pipeline.settings import StreamOptions
from pipeline.stages import ReadAndWork
from pipeline.storage import StorageError
from pipeline.stream.journal import Journal, Segment, types_from_text
from pipeline.stream.watcher import Watcher
from pipeline.tasks import Reading, Tasks

BUCKETS = 8


class _OneReader(OffsetRestrictionTracker):
    """A runner may checkpoint the watcher, but never make two of it."""

    def try_split(self, fraction_of_remainder: float) -> Any:
        return super().try_split(0) if fraction_of_remainder == 0 else None

    def is_bounded(self) -> bool:
        return False


class _EntryNumbers(beam.RestrictionProvider):
    def initial_restriction(self, element: Any) -> OffsetRange:
        return OffsetRange(0, sys.maxsize)

    def create_tracker(self, restriction: OffsetRange) -> _OneReader:
        return _OneReader(restriction)

    def restriction_size(self, element: Any, restriction: OffsetRange) -> int:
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
        element: Any,
        tracker: Any = beam.DoFn.RestrictionParam(_EntryNumbers()),  # noqa: B008
        watermark: Any = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider()),  # noqa: B008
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


@dataclasses.dataclass(frozen=True)
class WindowTasks:
    """After a runner's recovery a published window may come again. Its rows are gone by then, and nothing is done."""

    options: StreamOptions
    journal: Journal

    def _reading(self, ids: IdTypes) -> Reading:
        return Reading(self.options, ids, self.options.buckets or BUCKETS)

    def read(self, segment: Segment) -> Iterator[tuple[int, bytes]]:
        if (edges := self.journal.read_segment(segment)) is not None:
            graph, src, _ = edges.schema.types
            ids = IdTypes(graph if pa.types.is_struct(graph) else id_type(graph, ""), id_type(src, ""))
            yield from self._reading(ids).keyed_chunks({(segment.window, edges.schema): [edges]})

    def analyze(self, group: tuple[int, Iterable[bytes]], window: Any = beam.DoFn.WindowParam) -> Iterator[Receipt]:
        return self.analyze_in(window.start.seconds(), group)

    def analyze_in(self, start: int, group: tuple[int, Iterable[bytes]]) -> Iterator[Receipt]:
        if closing := self.journal.read_closing(start):
            yield from Tasks(self._reading(types_from_text(closing["ids"])), self.journal.staging).analyze(group)

    def publish(self, group: tuple[int, Iterable[Receipt]]) -> None:
        start, receipts = group
        staging = self.journal.staging.for_window(start)
        if (closing := self.journal.read_closing(start)) and not storage.stat(storage.join(staging.target, SUCCESS)):
            admitted = Receipt(start, totals=Counter(rows_read=closing["rows"]))
            schemas = output_schemas(types_from_text(closing["ids"]), self.options)
            publish(staging, [admitted, *receipts], schemas, closing["run"])
        staging.clear()
        self.journal.forget(start)


def build(pipeline: beam.Pipeline, options: StreamOptions, journal: Journal) -> None:
    tasks = WindowTasks(options, journal)
    _ = (
        pipeline
        | "Start" >> beam.Impulse()
        | "Watch" >> beam.ParDo(Watch(options, journal))
        | "Window" >> beam.WindowInto(FixedWindows(options.window))
        | "Spread" >> beam.Reshuffle()
        | "Graphs" >> ReadAndWork(beam.FlatMap(tasks.read), beam.FlatMap(tasks.analyze))
        | "Key" >> beam.Map(lambda receipt: (receipt.window, receipt)).with_output_types(tuple[int, Receipt])
        | "Collect" >> beam.GroupByKey()
        | "Publish" >> beam.Map(tasks.publish)
    )
