"""Choose Beam's runner, and run a pipeline on it."""

import contextlib
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    GoogleCloudOptions,
    PipelineOptions,
    PortableOptions,
    PrismRunnerOptions,
    StandardOptions,
)
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.runners.runner import PipelineResult

from graphcore.errors import InputError
from graphcore.options import suggestion
from pipeline import storage
from pipeline.beam_internals import BeamFlags, FlinkOptions, wait_without_deadline
from pipeline.console import Progress, show_status
from pipeline.engine.failures import explained_failures
from pipeline.engine.local import local_run
from pipeline.engine.plan_files import PlanFiles
from pipeline.engine.skeleton import AnyReport, BatchJob, Source
from pipeline.job_files import Off
from pipeline.layout import STAGING
from pipeline.settings import JobOptions, RunOptions, StreamOptions, flag_of

# DirectRunner would first try to download Prism.
EMBEDDED = {"", "direct", "switchingdirect", "fnapi"}


def beam_options(flags: Sequence[str], options: JobOptions) -> PipelineOptions:
    parser = BeamFlags()
    show_status()
    flags = [one for flag in flags for one in (parser.turning_off(flag[2:]) if isinstance(flag, Off) else [flag])]
    if unknown := parser.unknown(flags):
        name = unknown[0].partition("=")[0]
        for command, kind in [("run", RunOptions), ("stream", StreamOptions)]:
            if name in map(flag_of, vars(kind())):
                this = "stream" if isinstance(options, StreamOptions) else "this command"
                raise InputError(f"{name} is an option of {command}, not of {this}: leave it out")
        known = [*map(flag_of, vars(options)), *parser.known()]
        raise InputError(f"neither graphcore nor Beam knows the option {name}{suggestion(name, known)}")
    parsed = PipelineOptions(list(flags))
    FileSystems.set_options(parsed)
    if options.detach:
        prepare_to_detach(parsed)
    return parsed


def runner_name(options: PipelineOptions) -> str:
    name: str = options.view_as(StandardOptions).runner or ""
    return name.rpartition(".")[2].lower().removesuffix("runner")


def is_embedded(options: PipelineOptions) -> bool:
    return runner_name(options) in EMBEDDED


def prepare_to_detach(options: PipelineOptions) -> None:
    in_this_process = options.view_as(PortableOptions).environment_type == "LOOPBACK"
    if is_embedded(options) or runner_name(options) == "prism" or in_this_process:
        raise InputError("--detach needs a cluster with workers of its own: this job would end with the command")
    # Otherwise Beam submits to Flink through a job server, which ends with the command, maybe before it has done so.
    options.view_as(FlinkRunnerOptions).flink_submit_uber_jar = True
    if runner_name(options) == "flink":  # which tells a job's id only by its name
        naming = options.view_as(GoogleCloudOptions)
        naming.job_name = naming.job_name or f"graphcore-{uuid.uuid4().hex[:12]}"


def prepare_to_stream(options: PipelineOptions) -> bool:
    """Set the options for streaming, and return whether the runner can stream.

    The embedded runner cannot: it would end a stream after its first poll, and report success.
    """
    standard, prism = options.view_as(StandardOptions), options.view_as(PrismRunnerOptions)
    prism.prism_location = prism.prism_location or shutil.which("prism")
    if not standard.runner and prism.prism_location:
        standard.runner = "PrismRunner"
    if is_embedded(options):
        return False
    if runner_name(options) == "bundlebaseddirect":
        raise InputError(
            f"{standard.runner} cannot stream: leave it out, or use PrismRunner, FlinkRunner or DataflowRunner"
        )
    standard.streaming = True
    if runner_name(options) in ("flink", "portable"):
        # With checkpoints but without this, Flink 1.20 never hands the watcher its first element.
        options.view_as(FlinkOptions).finish_bundle_before_checkpointing = "true"
    return True


def new_pipeline(options: PipelineOptions) -> beam.Pipeline:
    try:
        pipeline = beam.Pipeline(FnApiRunner() if is_embedded(options) else None, options)
    except (ValueError, ImportError) as error:
        raise InputError(f"Beam refuses its options: {' '.join(str(error).split())}") from None
    wait_without_deadline(pipeline.runner)
    return pipeline


@contextlib.contextmanager
def plan_files_for_reading(options: PipelineOptions, output: str) -> Iterator[PlanFiles]:
    """Yield plan files for a job that writes nothing. They go in `output` only if a cluster has no other place."""
    temporary = options.view_as(GoogleCloudOptions).temp_location
    folder = tempfile.gettempdir() if is_embedded(options) else temporary or storage.join(output, STAGING)
    with PlanFiles.within(folder) as plan_files:
        yield plan_files
    if folder.endswith(STAGING):
        storage.remove_empty_folders(folder)


def execute(
    job: BatchJob[Source, AnyReport], beam_options: PipelineOptions, options: JobOptions, plan_files: PlanFiles
) -> PipelineResult:
    progress = Progress(
        {"read": len(job.sources), "join": job.num_buckets, job.work_name: job.num_buckets}, title=job.title
    )
    workers = local_run(options.threads, progress) if is_embedded(beam_options) else contextlib.nullcontext()
    with workers, started(lambda pipeline: job.build(pipeline, plan_files), beam_options) as result:
        if not options.detach:
            result.wait_until_finish()
    return result


@contextlib.contextmanager
def started(build: Callable[[beam.Pipeline], object], options: PipelineOptions) -> Iterator[PipelineResult]:
    """Build and start a pipeline, and yield its result. Ctrl-C cancels the job."""
    pipeline = new_pipeline(options)
    build(pipeline)
    with explained_failures():
        result = pipeline.run()
        try:
            yield result
        except KeyboardInterrupt:
            with contextlib.suppress(Exception):  # the signal may have ended a local runner already
                result.cancel()
            raise
