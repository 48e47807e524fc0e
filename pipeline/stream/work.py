"""The streaming pipeline: the journal's rows go through the batch job's work, a window at a time."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import FixedWindows, IntervalWindow

from graphcore.edges.id_types import IdTypes, id_type
from pipeline import storage
from pipeline.engine.elements import Bucket, Chunk
from pipeline.engine.skeleton import ReadAndWork
from pipeline.layout import SUCCESS
from pipeline.output.publishing import output_schemas, publish
from pipeline.output.staging import Receipt
from pipeline.run.work import Reading, Work
from pipeline.settings import StreamOptions
from pipeline.stream.journal import Journal, Segment, types_from_text
from pipeline.stream.source import Watch

BUCKETS = 8


@dataclasses.dataclass(frozen=True)
class WindowWork:
    """After a runner's recovery a published window may come again. Its rows are gone by then, and nothing is done."""

    options: StreamOptions
    journal: Journal

    def _reading(self, ids: IdTypes) -> Reading:
        return Reading(self.options, ids, self.options.buckets or BUCKETS)

    def read(self, segment: Segment) -> Iterator[Chunk]:
        if (edges := self.journal.read_segment(segment)) is not None:
            graph, src, _ = edges.schema.types
            ids = IdTypes(graph if pa.types.is_struct(graph) else id_type(graph, ""), id_type(src, ""))
            yield from self._reading(ids).keyed_chunks({(segment.window, edges.schema): [edges]})

    def analyze(self, group: Bucket, window: IntervalWindow = beam.DoFn.WindowParam) -> Iterator[Receipt]:
        return self.analyze_in(window.start.seconds(), group)

    def analyze_in(self, start: int, group: Bucket) -> Iterator[Receipt]:
        if closing := self.journal.read_closing(start):
            yield from Work(self._reading(types_from_text(closing["ids"])), self.journal.staging).analyze(group)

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
    work = WindowWork(options, journal)
    _ = (
        pipeline
        | "Start" >> beam.Impulse()
        | "Watch" >> beam.ParDo(Watch(options, journal))
        | "Window" >> beam.WindowInto(FixedWindows(options.window))
        | "Spread" >> beam.Reshuffle()
        | "Graphs" >> ReadAndWork(beam.FlatMap(work.read), beam.FlatMap(work.analyze))
        | "Key" >> beam.Map(lambda receipt: (receipt.window, receipt)).with_output_types(tuple[int, Receipt])
        | "Collect" >> beam.GroupByKey()
        | "Publish" >> beam.Map(work.publish)
    )
