"""Choose Beam's runner, and run a pipeline on it."""

import contextlib
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    PipelineOptions,
    PortableOptions,
    PrismRunnerOptions,
    StandardOptions,
)
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from graphcore.errors import InputError
from graphcore.options import suggestion
from pipeline.console import Progress
from pipeline.failures import explained_failures
from pipeline.local import local_run
from pipeline.settings import JobOptions, flag_of

# DirectRunner would first try to download Prism.
EMBEDDED = {"", "direct", "switchingdirect", "fnapi"}
# Beam's Flink runner declares these in Java, so Python alone does not know them.
FLINK_OPTIONS = """
    allow_non_restored_state attached_mode auto_watermark_interval checkpoint_timeout_millis checkpointing_interval
    checkpointing_mode disable_metrics enable_stable_input_drain execution_mode_for_batch execution_retry_delay
    externalized_checkpoints_enabled fail_on_checkpointing_errors faster_copy finish_bundle_before_checkpointing
    flink_conf_dir force_slot_sharing_group job_check_interval_in_secs latency_tracking_interval max_bundle_size
    max_bundle_time_mills min_pause_between_checkpoints num_concurrent_checkpoints number_of_execution_retries
    object_reuse operator_chaining report_checkpoint_duration retain_externalized_checkpoints_on_cancellation
    savepoint_path shutdown_sources_after_idle_ms state_backend state_backend_storage_path unaligned_checkpoint_enabled
""".split()  # noqa: SIM905


class _FlinkOptions(PipelineOptions):
    @classmethod
    def _add_argparse_args(cls, parser: Any) -> None:
        for name in FLINK_OPTIONS:
            parser.add_argument(f"--{name}", nargs="?", const="true")


class _BeamFlags(pipeline_options._BeamArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def beam_options(flags: Sequence[str], options: JobOptions) -> PipelineOptions:
    """Beam alone would drop an unknown flag with a warning."""
    parser = _BeamFlags(allow_abbrev=False)
    for kind in {str(kind): kind for kind in PipelineOptions.__subclasses__()}.values():
        kind._add_argparse_args(parser)
    if unknown := parser.parse_known_args(flags)[1]:
        name = unknown[0].partition("=")[0]
        known = [*map(flag_of, vars(options)), *parser._option_string_actions]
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


def streaming(options: PipelineOptions) -> PipelineOptions:
    """Beam's embedded runners would end a stream after its first poll, and report success."""
    standard, prism = options.view_as(StandardOptions), options.view_as(PrismRunnerOptions)
    prism.prism_location = prism.prism_location or shutil.which("prism")
    if not standard.runner and prism.prism_location:
        standard.runner = "PrismRunner"
    if is_embedded(options) or runner_name(options) == "bundlebaseddirect":
        raise InputError(
            f"{standard.runner or 'the default runner'} cannot stream: use Prism (--prism_location PATH, or "
            "--runner PrismRunner to have Beam download it), FlinkRunner or DataflowRunner"
        )
    standard.streaming = True
    if runner_name(options) in ("flink", "portable"):
        # With checkpoints but without this, Flink 1.20 never hands the watcher its first element.
        options.view_as(_FlinkOptions).finish_bundle_before_checkpointing = "true"
    return options


def new_pipeline(options: PipelineOptions) -> beam.Pipeline:
    try:
        pipeline = beam.Pipeline(FnApiRunner() if is_embedded(options) else None, options)
    except (ValueError, ImportError) as error:
        raise InputError(f"Beam refuses its options: {' '.join(str(error).split())}") from None
    if hasattr(pipeline.runner, "create_job_service_handle"):
        _wait_without_deadline(pipeline.runner)
    return pipeline


def _wait_without_deadline(runner: Any) -> None:
    """`--job_server_timeout` is for reaching the job server and preparing the job.

    In the last step of submitting, Beam also sets it on the calls that follow the job, which would end any longer job.
    """
    create_handle = runner.create_job_service_handle

    def create_patient_handle(service: Any, options: PipelineOptions) -> Any:
        handle = create_handle(service, options)
        run = handle.run

        def run_without_deadline(preparation_id: str) -> Any:
            handle.timeout = None
            return run(preparation_id)

        handle.run = run_without_deadline
        return handle

    runner.create_job_service_handle = create_patient_handle


def execute(
    build: Callable[[beam.Pipeline], object], options: PipelineOptions, job: JobOptions, steps: Mapping[str, int]
) -> Any:
    """Run a batch job, and return Beam's result. `steps` has the number of elements of each step, for progress."""
    workers = local_run(job.threads, Progress(steps)) if is_embedded(options) else contextlib.nullcontext()
    with workers, started(build, options) as result:
        if not job.detach:
            result.wait_until_finish()
    return result


@contextlib.contextmanager
def started(build: Callable[[beam.Pipeline], object], options: PipelineOptions) -> Iterator[Any]:
    """A running pipeline's result. Ctrl-C cancels the job."""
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
