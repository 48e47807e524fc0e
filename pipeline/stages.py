"""The shape that our pipelines share: read, shuffle, work on each bucket, finish."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput

from pipeline.counters import count
from pipeline.local import AfterShuffle, BeforeShuffle, Work


class Shuffle(beam.PTransform):
    """Group (key, chunk) pairs. With these types Beam copies the bytes, and pickles nothing."""

    def expand(self, chunks: beam.PCollection) -> beam.PCollection:
        typed = chunks | "Type" >> beam.Map(lambda pair: pair).with_output_types(tuple[int, bytes])
        return typed | "Group" >> beam.GroupByKey()


class ReadAndWork(beam.PTransform):
    """`read` turns a source into (key, chunk) pairs and reports; `work` turns a key's chunks into reports.

    The result is all the reports. Each has `totals`, which are added to Beam's counters.
    """

    def __init__(self, read: beam.PTransform, work: beam.PTransform) -> None:
        super().__init__()
        self._read = read
        self._work = work

    def expand(self, sources: beam.PCollection) -> beam.PCollection:
        read = sources | "Read" >> self._read | "Route" >> beam.FlatMap(_route).with_outputs("reports", main="chunks")
        worked = read.chunks | "Shuffle" >> Shuffle() | "Work" >> self._work
        return (read.reports, worked) | "Reports" >> beam.Flatten() | "Count" >> beam.Map(_counted)


def batch_work(read: Work, work: Work, name: str) -> ReadAndWork:
    """With both steps on all cores in a local run. `name` is the second's, in the progress line."""
    return ReadAndWork(beam.ParDo(BeforeShuffle("read", read)), beam.ParDo(AfterShuffle(name, work)))


def build_batch(
    pipeline: beam.Pipeline, sources: Sequence[Any], work: ReadAndWork, finish: Callable[[Iterable[Any]], None]
) -> None:
    """`finish` runs in a worker, with all the reports, even if there are none."""
    reports = pipeline | "Plan" >> beam.Create(sources) | "Graphs" >> work
    nothing = pipeline | "Nothing" >> beam.Create([None], reshuffle=False)
    _ = (
        (reports, nothing)
        | "All" >> beam.Flatten()
        | "Key" >> beam.Map(lambda report: (0, report))
        | "Collect" >> beam.GroupByKey()
        | "Finish" >> beam.MapTuple(lambda _, reports: finish(filter(None, reports)))
    )


def _route(element: Any) -> Iterator[Any]:
    yield element if isinstance(element, tuple) else TaggedOutput("reports", element)


def _counted(report: Any) -> Any:
    count(report.totals)
    return report
