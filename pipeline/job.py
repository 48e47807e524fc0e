"""`graphcore run`: the batch job."""

import time
from collections.abc import Sequence

import apache_beam as beam

from graphcore.errors import GraphcoreError
from graphcore.schemas import table_names
from pipeline import runners
from pipeline.chunks import bucket_count
from pipeline.inputs.listing import list_inputs
from pipeline.inputs.plan import Plan, make_plan
from pipeline.output.claim import check_apart, check_usable, claimed, locked
from pipeline.output.manifest import describe_run, find_manifest, is_current
from pipeline.output.publishing import output_schemas, publish
from pipeline.settings import RunOptions
from pipeline.stages import batch_work, build_batch
from pipeline.summary import print_submitted, print_summary
from pipeline.tasks import Reading, Tasks


def run(options: RunOptions, beam_flags: Sequence[str], started: float) -> None:
    beam_options = runners.beam_options(beam_flags, options)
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
            runners.execute(lambda pipeline: build(pipeline, plan, tasks), beam_options, options, steps)
        if options.detach:
            print_submitted(options, staging.run_id)
            return
        manifest = find_manifest(options.output)
        if manifest is None or manifest["run_id"] != staging.run_id:
            raise GraphcoreError(f"the job ended without publishing to {options.output}: was it cancelled?")
    print_summary(manifest, options, time.monotonic() - started)


def build(pipeline: beam.Pipeline, plan: Plan, tasks: Tasks) -> None:
    options = tasks.reading.options
    schemas = output_schemas(plan.ids, options)
    manifest = describe_run(options, plan.sources, plan.ignored)
    work = batch_work(tasks.read, tasks.analyze, "analyze")
    build_batch(pipeline, plan.reads, work, lambda receipts: publish(tasks.staging, receipts, schemas, manifest))
