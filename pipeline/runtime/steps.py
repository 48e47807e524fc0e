"""The four kinds of step that all our jobs are made of: read, group, work on each bucket, and finish.

A step's class gives it its name on the runner's page. The work itself is a plain function, which knows nothing of Beam.
"""

import dataclasses
import functools
import pickle
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import apache_beam as beam

from graphcore.beam.shuffle import Shuffle, count
from pipeline.runtime.elements import REPORTS, Bucket, Chunk, Report
from pipeline.runtime.embedded import AfterShuffle, BeforeShuffle
from pipeline.runtime.plan_files import PlanFiles


class Step(beam.PTransform):
    plan_files: PlanFiles | None = None  # where a batch job keeps what is too large for its description
    progress: tuple[tuple[str, int], ...] = ()  # its word in the progress line, and the number of its elements

    def __or__(self, following: "Step") -> "Job":
        return Job((self, following))

    def kept(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Return a small stand-in for a function that may carry much data."""
        return functools.partial(_call, self.plan_files.keep(function)) if self.plan_files else function


@dataclasses.dataclass(frozen=True)
class Job:
    """The steps of a batch job, in order. `Launcher.run` runs it."""

    steps: tuple[Step, ...]

    def __or__(self, following: Step) -> "Job":
        return Job((*self.steps, following))

    def build(self, pipeline: beam.Pipeline, plan_files: PlanFiles) -> None:
        flow = pipeline
        for step in self.steps:
            step.plan_files = plan_files
            flow = flow | step


class ReadStep(Step):
    """Share out the tasks, and turn each into chunks and reports."""

    def __init__(self, tasks: Sequence[Any], read: Callable[[Any], Iterable[Chunk | Report]], name: str = "") -> None:
        super().__init__(name)
        self.tasks, self.function, self.progress = tasks, read, (("read", len(tasks)),)

    def expand(self, start: beam.pvalue.PBegin) -> beam.PCollection:
        if pages := self.plan_files and self.plan_files.pages(self.tasks):
            tasks = start | "Pages" >> beam.Create(pages) | "Tasks" >> beam.FlatMap(_opened) | beam.Reshuffle()
        else:
            tasks = start | "Tasks" >> beam.Create(self.tasks)
        return tasks | "Read" >> beam.ParDo(BeforeShuffle("read", self.kept(self.function)))


class GroupStep(Step):
    """Bring together the chunks that have the same key. Reports pass through, as a group of their own."""

    def expand(self, items: beam.PCollection) -> beam.PCollection:
        return items | "Key" >> beam.Map(_keyed) | Shuffle()


class BucketStep(Step):
    """Turn each group of chunks into reports, or into chunks for a further `GroupStep`."""

    def __init__(
        self, work: Callable[[Bucket], Iterable[Chunk | Report]], verb: str, num_buckets: int, name: str = ""
    ) -> None:
        super().__init__(name)
        self.function, self.verb, self.progress = work, verb, ((verb, num_buckets),)

    def expand(self, groups: beam.PCollection) -> beam.PCollection:
        return groups | self.verb.title() >> beam.ParDo(AfterShuffle(self.verb, self.kept(self.function)))


class FinalStep(Step):
    """Call `finish` in one worker with all the reports, even if there are none."""

    def __init__(self, finish: Callable[[Iterable[Any]], None], name: str = "") -> None:
        super().__init__(name)
        self.function = finish

    def expand(self, reports: beam.PCollection) -> beam.PCollection:
        finish, seed = self.function, reports.pipeline | "Seed" >> beam.Create([None], reshuffle=False)
        return (
            (reports | "Count" >> beam.Map(counted), seed)
            | beam.Flatten()
            | "Key" >> beam.Map(lambda report: (0, report))
            | "Collect reports" >> beam.GroupByKey()
            | "Finish" >> beam.MapTuple(lambda _, reports: finish(filter(None, reports)))
        )


def _call(kept: Callable[[], Callable[[Any], Any]], element: Any) -> Any:
    return kept()(element)


# Beam would take other annotations for type hints, and choose coders by them.
def _opened(page: Any) -> Any:
    return page.load()


def _keyed(item: Any) -> Any:
    return (item.key, item.data) if isinstance(item, Chunk) else (REPORTS, pickle.dumps(item))


def counted(report: Any) -> Any:
    """Add a report's totals to Beam's counters, and pass it on."""
    count(report.totals)
    return report
