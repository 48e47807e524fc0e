"""The shape that our pipelines share: read, shuffle, work on each bucket, finish."""

import dataclasses
import functools
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput

from graphcore.shuffle import Shuffle, count
from pipeline.engine.elements import Bucket, Chunk, Report
from pipeline.engine.local import AfterShuffle, BeforeShuffle
from pipeline.engine.plan_files import PlanFiles

Source = TypeVar("Source")
AnyReport = TypeVar("AnyReport", bound=Report)
# Reports cross the shuffle too, under this key: Flink writes a step with two outputs to disk, and reads it twice.
REPORTS = -(2**63)


class ReadAndWork(beam.PTransform):
    """Turn sources into chunks and reports by `read`, and each bucket into reports by `work`. Emit all reports.

    Unless it `is_last`, `work` may yield chunks too, and the whole is the `read` of a further one.
    """

    def __init__(self, read: beam.PTransform, work: beam.PTransform, is_last: bool = True) -> None:
        super().__init__()
        self._is_last = is_last
        self._read = read
        self._work = work

    def expand(self, sources: beam.PCollection) -> beam.PCollection:
        groups = sources | "Read" >> self._read | "Route" >> beam.Map(_route) | "Shuffle" >> Shuffle()
        parted = groups | "Part" >> beam.FlatMap(_part).with_outputs("reports", main="buckets")
        worked = parted.buckets | "Work" >> self._work
        emitted = (parted.reports, worked) | "Reports" >> beam.Flatten()
        return emitted | "Count" >> beam.Map(_counted) if self._is_last else emitted


@dataclasses.dataclass(frozen=True)
class BatchJob(Generic[Source, AnyReport]):
    """A batch job's sources and steps. `finish` runs in a worker with all the reports, even if there are none."""

    sources: Sequence[Source]
    read: Callable[[Source], Iterable[Chunk | AnyReport]]
    work: Callable[[Bucket], Iterable[AnyReport]]
    finish: Callable[[Iterable[AnyReport]], None]
    work_name: str  # this, `num_buckets` and `title` are only for the progress line
    num_buckets: int
    between: Callable[[Bucket], Iterable[Chunk | AnyReport]] | None = None  # a step between two shuffles
    title: str = ""

    def build(self, pipeline: beam.Pipeline, plan_files: PlanFiles) -> None:
        """Add the job's steps to the pipeline. In a local run, `read` and `work` use all cores."""

        def kept(step: Callable[[Any], Any]) -> Callable[[Any], Any]:
            return functools.partial(_call, plan_files.keep(step))

        read = beam.ParDo(BeforeShuffle("read", kept(self.read)))
        if self.between:
            read = ReadAndWork(read, beam.ParDo(AfterShuffle("join", kept(self.between))), is_last=False)
        steps = ReadAndWork(read, beam.ParDo(AfterShuffle(self.work_name, kept(self.work))))
        reports = self._sources(pipeline, plan_files) | "Graphs" >> steps
        nothing = pipeline | "Nothing" >> beam.Create([None], reshuffle=False)
        finish = self.finish  # the step must not carry the sources
        _ = (
            (reports, nothing)
            | "All" >> beam.Flatten()
            | "Key" >> beam.Map(lambda report: (0, report))
            | "Collect" >> beam.GroupByKey()
            | "Finish" >> beam.MapTuple(lambda _, reports: finish(filter(None, reports)))
        )

    def _sources(self, pipeline: beam.Pipeline, plan_files: PlanFiles) -> beam.PCollection:
        if not (pages := plan_files.pages(self.sources)):
            return pipeline | "Plan" >> beam.Create(self.sources)
        return pipeline | "Pages" >> beam.Create(pages) | "Plan" >> beam.FlatMap(_opened) | "Spread" >> beam.Reshuffle()


def _call(kept: Callable[[], Callable[[Any], Any]], element: Any) -> Any:
    return kept()(element)


# Beam would take other annotations for type hints, and choose coders by them.
def _opened(page: Any) -> Any:
    return page.load()


def _route(element: Any) -> Any:
    return (element.key, element.data) if isinstance(element, Chunk) else (REPORTS, pickle.dumps(element))


def _part(group: Any) -> Iterator[Any]:
    if group[0] == REPORTS:
        yield from (TaggedOutput("reports", pickle.loads(data)) for data in group[1])
    else:
        yield group


def _counted(report: Any) -> Any:
    count(report.totals)
    return report
