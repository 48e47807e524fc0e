"""The exceptions of the storage, and helpers that turn a client's errors into them."""

import contextlib
from collections.abc import Iterator

from graphcore.errors import GraphcoreError, InputError


class StorageError(InputError):
    """The storage could not list or read a file, as when the network is down. The file itself may be fine."""


class Changed(StorageError):
    """A file was modified, replaced or deleted after the job listed it."""


def cause(error: BaseException) -> str:
    """Return the message of a file system's exception on one line, without its error number or Beam's wrapper."""
    if details := getattr(error, "exception_details", None):  # Beam wraps its clients' errors.
        return cause(next(iter(details.values())))
    return " ".join(str(getattr(error, "strerror", None) or error).split())


@contextlib.contextmanager
def failing_as(error_class: type[GraphcoreError], action: str, path: str) -> Iterator[None]:
    """Re-raise any exception in the block as `error_class`, with the message "cannot <action> <path>: <cause>".

    Our own errors and MemoryError pass through. The catch is so wide because cloud clients' errors have no common base.
    """
    try:
        yield
    except (GraphcoreError, MemoryError):
        raise
    except Exception as error:
        raise error_class(f"cannot {action} {path}: {cause(error)}") from error
