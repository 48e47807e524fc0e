"""The workers' part in a closed window, which is the batch job's; and the pipeline for a streaming runner."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import FixedWindows, IntervalWindow

from graphcore.errors import GraphcoreError
from graphcore.tables.id_types import IdTypes, id_type
from pipeline import storage
from pipeline.console import printable, warn
from pipeline.engine.elements import Bucket, Chunk
from pipeline.engine.skeleton import ReadAndWork
from pipeline.layout import SUCCESS
from pipeline.output.publishing import output_schemas, publish
from pipeline.output.staging import TaskReport
from pipeline.run.work import Reading, Work
from pipeline.settings import StreamOptions
from pipeline.stream.admission import Admission
from pipeline.stream.folder import BUCKETS, HISTORY, StreamFolder
from pipeline.stream.records import Segment, Task, types_from_text
from pipeline.stream.source import Watch


@dataclasses.dataclass(frozen=True)
class WindowWork:
    """Analyses and publishes closed windows.

    After a runner's recovery a published window may come again. It has no `Closing` by then, so nothing is done.
    """

    options: StreamOptions
    folder: StreamFolder

    def _reading(self, ids: IdTypes) -> Reading:
        return Reading(self.options, ids, self.options.buckets or BUCKETS)

    def read(self, segments: Sequence[Segment]) -> Iterator[Chunk]:
        by_types = defaultdict(list)
        for edges in storage.in_parallel(self.folder.path(), self.folder.read_segment, segments):
            if edges is not None:
                by_types[edges.schema].append(edges)
        for schema, tables in by_types.items():
            graph, src = schema.field("graph_id").type, schema.field("src").type
            ids = IdTypes(graph if pa.types.is_struct(graph) else id_type(graph, ""), id_type(src, ""))
            yield from self._reading(ids).keyed_chunks({(segments[0].window, schema): tables})

    def analyze(self, group: Bucket, window: IntervalWindow = beam.DoFn.WindowParam) -> Iterator[TaskReport]:
        return self.analyze_in(window.start.seconds(), group)

    def analyze_in(self, start: int, group: Bucket) -> Iterator[TaskReport]:
        if not (closing := self.folder.read_closing(start)):
            return
        work = Work(self._reading(types_from_text(closing["ids"])), self.folder.staging)
        if not self.options.cumulative:
            yield from work.analyze(group)
            return
        bucket = group[0] % work.reading.buckets
        report, layers = work.extend(self.folder.path(HISTORY), closing["history"].get(bucket, []), start, group[1])
        yield dataclasses.replace(report, history={bucket: layers})

    def publish(self, start: int, reports: Iterable[TaskReport]) -> None:
        staging, reports = self.folder.staging.for_window(start), list(reports)
        if closing := self.folder.read_closing(start):
            if not storage.stat(storage.join(staging.target, SUCCESS)):
                admitted = TaskReport(start, totals=Counter(rows_read=closing["rows"]))
                schemas = output_schemas(types_from_text(closing["ids"]), self.options)
                publish(staging, [admitted, *reports], schemas, lambda: closing["run"])
            self.folder.write_done(start, {bucket: layers for one in reports for bucket, layers in one.history.items()})
        staging.clear()


def _admit(task: Task, admission: Admission) -> None:
    try:
        admission.do(task)
    except GraphcoreError as error:  # the output fails, so the fault cannot be written down either
        warn(f"the files will be read again, and no window closes meanwhile: {printable(str(error))}")


def build(pipeline: beam.Pipeline, options: StreamOptions, folder: StreamFolder) -> None:
    work = WindowWork(options, folder)
    watch = beam.ParDo(Watch(options, folder)).with_outputs("tasks", main="segments")
    watched = pipeline | "Start" >> beam.Impulse() | "Watch" >> watch
    _ = watched.tasks | "Share out" >> beam.Reshuffle() | "Admit" >> beam.Map(_admit, Admission(options, folder))
    _ = (
        watched.segments
        | "Window" >> beam.WindowInto(FixedWindows(options.window))
        | "Spread" >> beam.Reshuffle()
        | "Graphs" >> ReadAndWork(beam.FlatMap(work.read), beam.FlatMap(work.analyze))
        | "Key" >> beam.Map(lambda report: (report.window, report)).with_output_types(tuple[int, TaskReport])
        | "Collect" >> beam.GroupByKey()
        | "Publish" >> beam.MapTuple(work.publish)
    )
