"""`graphcore run`: the batch job."""

import dataclasses
import time
from collections.abc import Iterable, Sequence

from graphcore.batches.chunks import bucket_count
from graphcore.errors import GraphcoreError
from graphcore.results.registry import table_names
from pipeline.engine import runners
from pipeline.engine.plan_files import PlanFiles
from pipeline.engine.skeleton import BatchJob
from pipeline.engine.submitted import whereabouts
from pipeline.inputs.listing import list_with_vertices
from pipeline.inputs.own_graphs import OwnGraphs, own_graphs_of
from pipeline.inputs.plan import Plan, make_plan
from pipeline.inputs.snapshots.registry import Snapshots
from pipeline.output.claim import check_apart, check_usable, claimed, locked
from pipeline.output.manifest import describe_run, find_manifest, is_current
from pipeline.output.publishing import is_published, output_schemas, publish
from pipeline.output.staging import Staging, TaskReport
from pipeline.run.components.rounds import Job, Rounds
from pipeline.run.cumulative import CumulativeWork
from pipeline.run.outcome import print_submitted, print_summary
from pipeline.run.work import Reading, Work
from pipeline.settings import RunOptions


def run(options: RunOptions, beam_flags: Sequence[str], started: float) -> None:
    beam_options = runners.beam_options(beam_flags, options)
    snapshots = Snapshots()
    files = list_with_vertices(options, snapshots)
    earlier = find_manifest(options.output) if options.skip_unchanged else None
    if earlier and is_current(earlier, options, [listed.file for listed in files], snapshots.read):
        print_summary(earlier, options, time.monotonic() - started, unchanged=True)
        return
    with locked(options.output):
        check_usable(options.output, table_names(options), options.overwrite)
        check_apart(options.output, [listed.file.path for listed in files])
        plan = make_plan(files, options)
        with claimed(options.output) as staging:
            plan_files = PlanFiles(staging.path)

            def before(job: Job) -> None:
                runners.execute(job, beam_options, dataclasses.replace(options, detach=False), plan_files)

            rounds = Rounds(plan, options, staging, before) if options.split_components else None
            job = _job(plan, options, staging, plan_files, snapshots, rounds)
            result = runners.execute(job, beam_options, options, plan_files)
        if options.detach:
            print_submitted(options, staging.run_id, whereabouts(result, beam_options))
            return
        manifest = find_manifest(options.output)
        if manifest is None or not is_published(staging):
            raise GraphcoreError(f"the job ended without publishing to {options.output}: was it cancelled?")
    print_summary(manifest, options, time.monotonic() - started)


def _job(
    plan: Plan,
    options: RunOptions,
    staging: Staging,
    plan_files: PlanFiles,
    snapshots: Snapshots,
    rounds: Rounds | None,
) -> Job:
    described = describe_run(options, plan.sources, plan.ignored, snapshots.read)
    if rounds:
        described["rounds"] = rounds.num_rounds
    schemas, run = output_schemas(plan.ids, options), plan_files.keep(described)

    def finish(reports: Iterable[TaskReport]) -> None:
        publish(staging, reports, schemas, run)

    if rounds:
        return rounds.last_job(finish)
    buckets = options.buckets or bucket_count(plan.num_rows)
    work = Work(Reading(options, plan.ids, buckets), staging)
    is_shuffled = options.buckets or options.cumulative
    tasks = list(zip(plan.reads, [OwnGraphs()] * len(plan.reads) if is_shuffled else own_graphs_of(plan), strict=True))
    steps = CumulativeWork(work) if options.cumulative else work
    return BatchJob(tasks, steps.read, steps.analyze, finish, "analyze", buckets)
