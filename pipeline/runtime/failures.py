"""Turn the error of a failed job into one line that gives its cause."""

import contextlib
import re
from collections.abc import Iterator

import grpc  # type: ignore[import-untyped]

from graphcore.errors import GraphcoreError, InputError
from pipeline.console import masked

LONGEST_CAUSE = 600
RPC_ERROR = re.compile(
    r'<\w+ of RPC that terminated with:\s+status = StatusCode\.(\w+)\s+details = "(.*?)"\s+debug_error_string.*?\n>',
    re.DOTALL,
)
# Where one error of a chain begins: under Python's frames, or after Java's words for it.
PYTHON_ERROR = re.compile(r"Traceback \(most recent call last\):\n(?: .*\n)*")
JAVA_CAUSE = re.compile(r"^Caused by: ", re.MULTILINE)
END_OF_MESSAGE = re.compile(r"\n(?:\s+at \S+\(|\s+\.\.\. \d+ more|goroutine \d|Caused by: )| ?\[while running ")


@contextlib.contextmanager
def explained_failures() -> Iterator[None]:
    """Raise a job's failure as our own error, without the step's name or the traceback that a runner wraps it in."""
    try:
        yield
    except grpc.FutureTimeoutError as error:
        raise GraphcoreError(
            "the job server did not answer: check --job_endpoint, or raise --job_server_timeout"
        ) from error
    except Exception as error:
        for cause in (error, error.__context__):
            if isinstance(cause, KeyboardInterrupt | MemoryError):
                raise cause from None
        text = f"{_full_name(type(error))}: {error}"
        kinds = _our_errors()
        if found := re.search(rf"\b({'|'.join(kinds)}): (.*?)(?: \[while running .*)?$", text, re.MULTILINE):
            raise (InputError if issubclass(kinds[found[1]], InputError) else GraphcoreError)(found[2]) from error
        gist = _gist(str(error) if isinstance(error, grpc.RpcError) else f"{type(error).__name__}: {error}")
        raise GraphcoreError(f"the job failed: {gist} (--verbose shows Beam's log)") from error


def _full_name(kind: type) -> str:
    """Return the class's name as a traceback spells it."""
    return f"{kind.__module__}.{kind.__name__}"


def _our_errors() -> dict[str, type[GraphcoreError]]:
    kinds = [GraphcoreError]
    for kind in kinds:
        kinds.extend(kind.__subclasses__())
    return {_full_name(kind): kind for kind in kinds}


def _gist(text: str) -> str:
    """Return the error that ended a Python worker, or else Java's root cause, or else the message, without frames."""
    text = RPC_ERROR.sub(r"a call to the runner ended with \1: \2", masked(text))  # before it is cut short
    for start in (PYTHON_ERROR, JAVA_CAUSE):
        if len(parts := start.split(text)) > 1 and parts[-1].strip():
            text = parts[-1]
            break
    line = " ".join(END_OF_MESSAGE.split(text)[0].split()).removesuffix(":")
    half = LONGEST_CAUSE // 2
    return line if len(line) <= LONGEST_CAUSE else f"{line[:half]} ... {line[-half:]}"
