"""`graphcore run`: the batch job."""

import time
from collections.abc import Sequence

import apache_beam as beam

from graphcore.extras import require_extra
from graphcore.schemas import schema, table_names
from pipeline import runners
from pipeline.chunks import bucket_count
from pipeline.console import counted, warn
from pipeline.inputs.listing import list_inputs
from pipeline.inputs.plan import Plan, make_plan
from pipeline.local import InThreads
from pipeline.output.claim import check_usable, claimed, locked
from pipeline.output.manifest import Manifest, describe_run, read_manifest
from pipeline.output.publishing import publish
from pipeline.settings import RunOptions
from pipeline.stages import ReadAndWork, build_batch
from pipeline.tasks import Reading, Tasks


def run(options: RunOptions, beam_flags: Sequence[str], started: float) -> None:
    beam_options = runners.beam_options(beam_flags, options)
    if "witnesses" in options.tables:
        require_extra("planarity")
    plan = make_plan(list_inputs(options.input), options)
    with locked(options.output):
        check_usable(options.output, table_names(options), options.overwrite)
        with claimed(options.output) as staging:
            tasks = Tasks(Reading(options, plan.ids, options.buckets or bucket_count(plan.num_rows)), staging)
            steps = {"read": len(plan.reads), "analyze": tasks.reading.buckets}
            runners.execute(lambda pipeline: build(pipeline, plan, tasks), beam_options, options.threads, steps)
        manifest = read_manifest(options.output)
    summarize(manifest, options, time.monotonic() - started)


def build(pipeline: beam.Pipeline, plan: Plan, tasks: Tasks) -> None:
    options = tasks.reading.options
    schemas = {name: schema(name, plan.ids, options) for name in table_names(options)}
    manifest = describe_run(options, plan.sources)
    work = ReadAndWork(InThreads("read", tasks.read), InThreads("analyze", tasks.analyze))
    build_batch(pipeline, plan.reads, work, lambda receipts: publish(tasks.staging, receipts, schemas, manifest))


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
