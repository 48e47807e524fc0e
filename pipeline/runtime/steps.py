"""The four Beam transforms that all our jobs are made of: read, group, work on each bucket, and finish.

A step's class name, or its `name`, is its label in the runner's console. The work itself is a plain function that does
not use Beam.
"""

import dataclasses
import pickle
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import apache_beam as beam

from graphcore.beam.shuffle import Shuffle, count
from pipeline.runtime.elements import REPORTS, Bucket, Chunk, Report
from pipeline.runtime.embedded import AfterShuffle, BeforeShuffle
from pipeline.runtime.plan_files import PlanFiles


class Step(beam.PTransform):
    """The base class of the Beam transforms that a job is made of. The operator `|` joins steps into a `Job`."""

    plan_files: PlanFiles | None = None  # set by `Job.build`; a streaming pipeline has none
    num_tasks = 0  # for the progress bar

    def __or__(self, following: "Step") -> "Job":
        return Job((self, following))

    def kept(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Return a function that acts like `function`, but stays small when Beam pickles it into the pipeline.

        If `function` carries much data, it is written to a file in `plan_files`, from which the workers load it.
        """
        if not self.plan_files:
            return function
        load = self.plan_files.keep(function)
        return lambda element: load()(element)


@dataclasses.dataclass(frozen=True)
class Job:
    """The steps of a batch job, in order. `Launcher.run` runs it."""

    steps: tuple[Step, ...]

    def __or__(self, following: Step) -> "Job":
        return Job((*self.steps, following))

    def build(self, pipeline: beam.Pipeline, plan_files: PlanFiles) -> None:
        """Apply the steps to a Beam pipeline.

        Values that are too large to be part of it are written to `plan_files`.
        """
        flow = pipeline
        for step in self.steps:
            step.plan_files = plan_files
            flow = flow | step


class ReadStep(Step):
    """The first step: spread the `tasks` over the workers, and call `read` on each to get chunks and reports."""

    def __init__(self, tasks: Sequence[Any], read: Callable[[Any], Iterable[Chunk | Report]], name: str = "") -> None:
        super().__init__(name)
        self.tasks, self.function, self.num_tasks = tasks, read, len(tasks)

    def expand(self, start: beam.pvalue.PBegin) -> beam.PCollection:
        assert self.plan_files
        load_tasks = self.plan_files.keep(self.tasks)
        tasks = start | beam.Impulse() | "Tasks" >> beam.FlatMap(lambda _: load_tasks())
        if self.num_tasks > 1:
            tasks |= beam.Reshuffle()  # Otherwise one worker would do all the tasks.
        return tasks | "Read" >> beam.ParDo(BeforeShuffle("read", self.kept(self.function)))


class GroupStep(Step):
    """The shuffle, which groups chunks (rows packed as bytes) by their keys.

    The tasks' reports pass through it as one more group, under a key of their own.
    """

    def expand(self, items: beam.PCollection) -> beam.PCollection:
        return items | "Key" >> beam.Map(_keyed) | Shuffle()


class BucketStep(Step):
    """A step after a shuffle, which calls `work` on each bucket: a shuffle key with its chunks of packed rows.

    `work` yields reports for the last step, or chunks for a further `GroupStep`. `verb` is the step's word in the
    progress bar, and `num_buckets` is the number of calls to expect.
    """

    def __init__(
        self, work: Callable[[Bucket], Iterable[Chunk | Report]], verb: str, num_buckets: int, name: str = ""
    ) -> None:
        super().__init__(name)
        self.function, self.verb, self.num_tasks = work, verb, num_buckets

    def expand(self, groups: beam.PCollection) -> beam.PCollection:
        return groups | self.verb.title() >> beam.ParDo(AfterShuffle(self.verb, self.kept(self.function)))


class FinalStep(Step):
    """The last step: call `finish` in one worker with the reports of all the tasks, even if there are none."""

    def __init__(self, finish: Callable[[Iterable[Any]], None], name: str = "") -> None:
        super().__init__(name)
        self.function = finish

    def expand(self, reports: beam.PCollection) -> beam.PCollection:
        finish = self.function
        # This one element makes sure that there is a group even if there are no reports.
        seed = reports.pipeline | "Seed" >> beam.Create([None], reshuffle=False)
        return (
            (reports | "Count" >> beam.Map(counted), seed)
            | beam.Flatten()
            | "Key" >> beam.Map(lambda report: (0, report))
            | "Collect reports" >> beam.GroupByKey()
            | "Finish" >> beam.MapTuple(lambda _, reports: finish(filter(None, reports)))
        )


# These functions are annotated with Any, since Beam would take other types as hints and choose coders by them.
def _keyed(item: Any) -> Any:
    """Turn a chunk or a report into the pair of key and bytes that Beam shuffles."""
    return (item.key, item.data) if isinstance(item, Chunk) else (REPORTS, pickle.dumps(item))


def counted(report: Any) -> Any:
    """Add a report's totals to Beam's counters, and return the report."""
    count(report.totals)
    return report
