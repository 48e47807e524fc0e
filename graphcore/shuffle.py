"""The Beam steps that both `AnalyzeGraphs` and the command's pipelines use: the shuffle, and the counters."""

from collections.abc import Mapping

import apache_beam as beam
from apache_beam.metrics import Metrics


class Shuffle(beam.PTransform):
    """Group (key, chunk) pairs. With these types Beam copies the bytes, and pickles nothing."""

    def expand(self, chunks: beam.PCollection) -> beam.PCollection:
        typed = chunks | "Type" >> beam.Map(lambda pair: pair).with_output_types(tuple[int, bytes])
        return typed | "Group" >> beam.GroupByKey()


def count(totals: Mapping[str, int]) -> None:
    """Add to Beam's counters. Call this only from Beam's own thread."""
    for name, amount in totals.items():
        Metrics.counter("graphcore", name).inc(amount)
