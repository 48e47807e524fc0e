"""Choose Beam's runner, run a pipeline on it, and bring a worker's error back as one line."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from graphcore.errors import GraphcoreError, InputError
from graphcore.options import suggestion
from pipeline.console import Progress
from pipeline.local import local_run
from pipeline.settings import JobOptions, flag_of

# DirectRunner would first try to download Prism.
EMBEDDED = {"", "direct", "switchingdirect", "fnapi"}
OUR_ERROR = re.compile(r"\b(InputError|GraphcoreError): (.*?)(?: \[while running .*)?$", re.MULTILINE)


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
    return parsed


def runner_name(options: PipelineOptions) -> str:
    name: str = options.view_as(StandardOptions).runner or ""
    return name.rpartition(".")[2].lower().removesuffix("runner")


def is_embedded(options: PipelineOptions) -> bool:
    return runner_name(options) in EMBEDDED


def new_pipeline(options: PipelineOptions) -> beam.Pipeline:
    try:
        return beam.Pipeline(FnApiRunner() if is_embedded(options) else None, options)
    except (ValueError, ImportError) as error:
        raise InputError(f"Beam refuses its options: {' '.join(str(error).split())}") from None


def execute(
    build: Callable[[beam.Pipeline], object], options: PipelineOptions, threads: int | None, steps: Mapping[str, int]
) -> Any:
    """Run to the end, and return Beam's result. `steps` has the number of elements of each step, for progress."""
    pipeline = new_pipeline(options)
    build(pipeline)
    with (
        explained_failures(),
        local_run(threads, Progress(steps)) if is_embedded(options) else contextlib.nullcontext(),
    ):
        result = pipeline.run()
        result.wait_until_finish()
    return result


@contextlib.contextmanager
def explained_failures() -> Iterator[None]:
    """Beam appends the step to an error's message, and a cluster returns only the text of a traceback."""
    try:
        yield
    except Exception as error:
        for cause in (error, error.__context__):
            if isinstance(cause, KeyboardInterrupt | MemoryError):
                raise cause from None
        described = f"{type(error).__name__}: {error}"
        if found := OUR_ERROR.search(described):
            raise (InputError if found[1] == "InputError" else GraphcoreError)(found[2]) from error
        gist = described.strip().splitlines()[-1]
        raise GraphcoreError(f"the job failed: {gist} (--verbose shows Beam's log)") from error
