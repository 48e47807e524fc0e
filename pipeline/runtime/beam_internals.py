"""All our use of what Beam keeps private, or does not promise. Each use has a test that fails if Beam changes it."""

import argparse
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from apache_beam.io.filesystem import FileMetadata
from apache_beam.io.filesystems import FileSystems
from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import PipelineOptions, S3Options
from apache_beam.options.value_provider import RuntimeValueProvider
from apache_beam.runners import PipelineRunner

from graphcore.errors import InputError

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


class FlinkOptions(PipelineOptions):
    @classmethod
    def _add_argparse_args(cls, parser: argparse.ArgumentParser) -> None:
        for name in FLINK_OPTIONS:
            parser.add_argument(f"--{name}", nargs="?", const="true")


class BeamFlags(pipeline_options._BeamArgumentParser):
    """A parser of all Beam's flags. Beam's own would drop an unknown flag with a warning."""

    def __init__(self) -> None:
        super().__init__(allow_abbrev=False)
        for kind in {str(kind): kind for kind in PipelineOptions.__subclasses__()}.values():
            kind._add_argparse_args(self)

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def known(self) -> list[str]:
        return list(self._option_string_actions)

    def turning_off(self, name: str) -> list[str]:
        """Return the flags that turn an option off. Most options need none, and would take "false" for true."""
        action = self._option_string_actions.get(f"--{name}")
        opposites = [one for one in self._actions if one.dest == name and isinstance(one, argparse._StoreFalseAction)]
        if opposites:
            return [opposites[0].option_strings[0]]
        if action is None or name in FLINK_OPTIONS:
            return [f"--{name}=false"]
        if action.default and not isinstance(action, argparse._StoreFalseAction):
            raise InputError(f"Beam's option {name} cannot be false: give it a value, or leave it out")
        return []

    def replaced(self, flags: Sequence[str]) -> Iterator[tuple[str, object, object]]:
        """Yield each flag that takes one value but was given two, with the earlier value and the later one."""
        given: dict[str, str] = {}
        for word, following in itertools.zip_longest(flags, flags[1:], fillvalue=""):
            flag, has_value, value = word.partition("=")
            if isinstance(action := self._option_string_actions.get(flag), argparse._StoreAction):
                value = value if has_value else following
                if given.setdefault(action.dest, value) != value:
                    yield flag, given[action.dest], value
                    given[action.dest] = value

    def unknown(self, flags: Sequence[str]) -> list[str]:
        return list(self.parse_known_args(flags)[1])


def files_with_prefix(prefix: str) -> Iterator[FileMetadata]:
    """Yield the files with this prefix, a page at a time. Beam's public `match` would take brackets for a pattern."""
    yield from FileSystems.get_filesystem(prefix)._list(prefix)


def file_system_options() -> object:
    """Return the options that Beam's file systems would get: the launcher's, or a worker's."""
    return FileSystems._pipeline_options or RuntimeValueProvider.runtime_options


def as_options(options: object) -> PipelineOptions:
    return options if isinstance(options, PipelineOptions) else PipelineOptions.from_dictionary(options or {})


def s3_settings(options: PipelineOptions) -> dict[str, object]:
    """Return the keywords with which Beam would make a boto3 client."""
    from apache_beam.io.aws.clients.client_options import get_client_kwargs

    return {"api_version": options.view_as(S3Options).s3_api_version, **get_client_kwargs(options, S3Options)}


def hdfs_client(options: PipelineOptions) -> tuple[Any, Callable[[str], str]]:
    """Return the client that Beam would use, and a function that turns a URL into its path within HDFS."""
    from apache_beam.io.hadoopfilesystem import HadoopFileSystem

    system = HadoopFileSystem(options)
    return system._hdfs_client, lambda url: system._parse_url(url)[1]


def wait_without_deadline(runner: PipelineRunner) -> None:
    """Limit `--job_server_timeout` to reaching the job server and preparing the job.

    In the last step of submitting, Beam also sets it on the calls that follow the job, which would end any longer job.
    """
    if not hasattr(runner, "create_job_service_handle"):  # it has no job server
        return
    create_handle = runner.create_job_service_handle

    def create_patient_handle(service: object, options: PipelineOptions) -> object:
        handle = create_handle(service, options)
        run = handle.run

        def run_without_deadline(preparation_id: str) -> object:
            handle.timeout = None
            return run(preparation_id)

        handle.run = run_without_deadline
        return handle

    runner.create_job_service_handle = create_patient_handle
