"""Turn the exception of a failed Beam job into one line that gives its cause."""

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
# In a chain of exceptions, each message begins after a Python traceback, or after Java's "Caused by".
PYTHON_ERROR = re.compile(r"Traceback \(most recent call last\):\n(?: .*\n)*")
JAVA_CAUSE = re.compile(r"^Caused by: ", re.MULTILINE)
END_OF_MESSAGE = re.compile(r"\n(?:\s+at \S+\(|\s+\.\.\. \d+ more|goroutine \d|Caused by: )| ?\[while running ")


@contextlib.contextmanager
def explained_failures() -> Iterator[None]:
    """Re-raise any failure of a Beam job as GraphcoreError or InputError, with a one-line message.

    If a worker raised one of our exceptions, its message is kept, without the step's name and the traceback.
    """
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
        # A runner gives a worker's exception only as text, so our exceptions are recognised by their classes' names.
        text = f"{type(error).__module__}.{type(error).__name__}: {error}"
        classes = _error_classes()
        if found := re.search(rf"\b({'|'.join(classes)}): (.*?)(?: \[while running .*)?$", text, re.MULTILINE):
            raise (InputError if issubclass(classes[found[1]], InputError) else GraphcoreError)(found[2]) from error
        cause_text = _root_cause(str(error) if isinstance(error, grpc.RpcError) else f"{type(error).__name__}: {error}")
        raise GraphcoreError(f"the job failed: {cause_text} (--verbose shows Beam's log)") from error


def _error_classes() -> dict[str, type]:
    """Return all our exception classes, by their names as a traceback spells them."""
    classes: list[type] = [GraphcoreError]
    for base in classes:
        classes += base.__subclasses__()
    return {f"{one.__module__}.{one.__name__}": one for one in classes}


def _root_cause(text: str) -> str:
    """Extract one line from a runner's error text: the last Python exception, or else the last Java cause.

    Text that has neither is only stripped of its stack frames and shortened.
    """
    text = RPC_ERROR.sub(r"a call to the runner ended with \1: \2", masked(text))  # Shortening could split a secret.
    for start in (PYTHON_ERROR, JAVA_CAUSE):
        if len(parts := start.split(text)) > 1 and parts[-1].strip():
            text = parts[-1]
            break
    line = " ".join(END_OF_MESSAGE.split(text)[0].split()).removesuffix(":")
    half = LONGEST_CAUSE // 2
    return line if len(line) <= LONGEST_CAUSE else f"{line[:half]} ... {line[-half:]}"
