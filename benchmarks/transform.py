"""`AnalyzeGraphs` in a user's pipeline, on Beam's embedded runner: beside a bare `GroupByKey`, and what it shuffles."""

import functools
from collections.abc import Callable
from typing import Any

import apache_beam as beam
import pyarrow.parquet as pq
from measuring import Result, timed, workload
from whole_job import print_race

from graphcore.beam import AnalyzeGraphs

NUM_ROWS = 500_000


def run(read: Callable[[Any], Any], step: Callable[[], beam.PTransform]) -> Result:
    def pipeline() -> None:
        with beam.Pipeline("FnApiRunner") as steps:
            _ = steps | beam.Impulse() | beam.FlatMap(read) | step()

    return Result(timed(pipeline)[0])


def main() -> None:
    edges = workload("medium", shuffle=True)

    def rows(_: Any) -> Any:
        return (row for batch in pq.read_table(edges)[:NUM_ROWS].to_batches(10_000) for row in batch.to_pylist())

    def bare() -> beam.PTransform:
        return (
            beam.Map(lambda row: (row["graph_id"], row)) | beam.GroupByKey() | beam.MapTuple(lambda _, rows: len(rows))
        )

    contenders = {"GroupByKey": functools.partial(run, rows, bare), "ours": functools.partial(run, rows, AnalyzeGraphs)}
    print_race(f"A pipeline on {NUM_ROWS:,} single rows", contenders, same_graphs=False, turns=5)
    batches = functools.partial(run, lambda _: pq.read_table(edges).to_batches(100_000), AnalyzeGraphs)
    print_race("A pipeline on shuffled medium, in Arrow batches", {"ours": batches}, same_graphs=False, turns=5)
