"""`graphcore run`: the batch job."""

import time
from collections.abc import Sequence

import apache_beam as beam

from graphcore.extras import require_extra
from graphcore.schemas import schema, table_names
from pipeline import runners
from pipeline.chunks import bucket_count
from pipeline.inputs.listing import list_inputs
from pipeline.inputs.plan import Plan, make_plan
from pipeline.local import InThreads
from pipeline.output.claim import check_apart, check_usable, claimed, locked
from pipeline.output.manifest import describe_run, find_manifest, is_current, read_manifest
from pipeline.output.publishing import publish
from pipeline.settings import RunOptions
from pipeline.stages import ReadAndWork, build_batch
from pipeline.summary import print_summary
from pipeline.tasks import Reading, Tasks


def run(options: RunOptions, beam_flags: Sequence[str], started: float) -> None:
    beam_options = runners.beam_options(beam_flags, options)
    if "witnesses" in options.tables:
        require_extra("planarity")
    files = list_inputs(options.input)
    earlier = find_manifest(options.output) if options.skip_unchanged else None
    if earlier and is_current(earlier, options, [listed.file for listed in files]):
        print_summary(earlier, options, time.monotonic() - started, unchanged=True)
        return
    with locked(options.output):
        check_usable(options.output, table_names(options), options.overwrite)
        check_apart(options.output, [listed.file.path for listed in files])
        plan = make_plan(files, options)
        with claimed(options.output) as staging:
            tasks = Tasks(Reading(options, plan.ids, options.buckets or bucket_count(plan.num_rows)), staging)
            steps = {"read": len(plan.reads), "analyze": tasks.reading.buckets}
            runners.execute(lambda pipeline: build(pipeline, plan, tasks), beam_options, options.threads, steps)
        manifest = read_manifest(options.output)
    print_summary(manifest, options, time.monotonic() - started)


def build(pipeline: beam.Pipeline, plan: Plan, tasks: Tasks) -> None:
    options = tasks.reading.options
    schemas = {name: schema(name, plan.ids, options) for name in table_names(options)}
    manifest = describe_run(options, plan.sources, plan.ignored)
    work = ReadAndWork(InThreads("read", tasks.read), InThreads("analyze", tasks.analyze))
    build_batch(pipeline, plan.reads, work, lambda receipts: publish(tasks.staging, receipts, schemas, manifest))
