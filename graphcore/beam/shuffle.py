"""The Beam steps that both `AnalyzeGraphs` and the command's pipelines use: the shuffle, and the counters."""

from collections.abc import Mapping

import apache_beam as beam
from apache_beam.metrics import Metrics

NAMESPACE = "graphcore"


class Shuffle(beam.PTransform):
    """Group (key, chunk) pairs. With these types Beam copies the bytes, and pickles nothing."""

    def expand(self, chunks: beam.PCollection) -> beam.PCollection:
        return typed(chunks) | "Group" >> beam.GroupByKey()


def typed(chunks: beam.PCollection, label: str = "Type") -> beam.PCollection:
    return chunks | label >> beam.Map(lambda pair: pair).with_output_types(tuple[int, bytes])


def count(totals: Mapping[str, int]) -> None:
    """Add to Beam's counters. Call this only from Beam's own thread."""
    for name, amount in totals.items():
        Metrics.counter(NAMESPACE, name).inc(amount)
