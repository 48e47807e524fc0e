"""`graphcore run`: the batch job."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput

from graphcore.schemas import schema, table_names
from pipeline import runners
from pipeline.chunks import bucket_count
from pipeline.console import counted, warn
from pipeline.counters import count
from pipeline.inputs.listing import list_inputs
from pipeline.inputs.plan import Plan, make_plan
from pipeline.local import InThreads
from pipeline.output.claim import check_usable, claimed, locked
from pipeline.output.manifest import Manifest, describe_run, read_manifest
from pipeline.output.publishing import publish
from pipeline.output.staging import Receipt
from pipeline.settings import RunOptions
from pipeline.tasks import Tasks
from pipeline.transforms import Shuffle


def run(options: RunOptions, beam_flags: Sequence[str], started: float) -> None:
    beam_options = runners.beam_options(beam_flags, options)
    plan = make_plan(list_inputs(options.input), options)
    with locked(options.output):
        check_usable(options.output, table_names(options), options.overwrite)
        with claimed(options.output) as staging:
            tasks = Tasks(options, plan.ids, options.buckets or bucket_count(plan.num_rows), staging)
            steps = {"read": len(plan.reads), "analyze": tasks.buckets}
            runners.execute(lambda pipeline: build(pipeline, plan, tasks), beam_options, options.threads, steps)
        manifest = read_manifest(options.output)
    summarize(manifest, options, time.monotonic() - started)


def build(pipeline: beam.Pipeline, plan: Plan, tasks: Tasks) -> None:
    read = (
        pipeline
        | "Plan" >> beam.Create(plan.reads)
        | "Read" >> beam.ParDo(InThreads("read", tasks.read))
        | "Route" >> beam.FlatMap(route).with_outputs("receipts", main="chunks")
    )
    written = read.chunks | "Shuffle" >> Shuffle() | "Analyze" >> beam.ParDo(InThreads("analyze", tasks.analyze))
    schemas = {name: schema(name, plan.ids, tasks.options) for name in table_names(tasks.options)}
    manifest = describe_run(tasks.options, plan.sources)
    # An input without rows is published too.
    nothing = pipeline | "Nothing" >> beam.Create([Receipt()], reshuffle=False)
    _ = (
        (read.receipts, written, nothing)
        | "Receipts" >> beam.Flatten()
        | "Count" >> beam.Map(count_receipt)
        | "Collect" >> beam.GroupByKey()
        | "Publish" >> beam.MapTuple(lambda _, receipts: publish(tasks.staging, receipts, schemas, manifest))
    )


def route(element: Any) -> Iterator[Any]:
    yield TaggedOutput("receipts", element) if isinstance(element, Receipt) else element


def count_receipt(receipt: Any) -> tuple[int, Any]:
    count(receipt.totals)
    return 0, receipt


def summarize(manifest: Manifest, options: RunOptions, seconds: float) -> None:
    totals = manifest["totals"]
    if totals["rejects"]:
        warn(f"{counted(totals['rows_rejected'], 'row')} not analysed: see {options.output}/rejects")
    print(
        f"{counted(totals['graphs'], 'graph')}: {totals['planar_graphs']:,} planar, "
        f"{totals['nonplanar_graphs']:,} not planar\n"
        f"{counted(totals['blocks'], 'block')}, {counted(totals['rejects'], 'reject')}\n"
        f"{counted(totals['rows_read'], 'row')} in {seconds:.1f} s, results in {options.output}"
    )
