"""The errors of storage, and how they are told from those of a damaged file."""

import contextlib
import errno
import re
from collections.abc import Iterator

from graphcore.errors import GraphcoreError, InputError


class StorageError(InputError):
    """The storage failed to list or deliver a file. This says nothing of the file's contents."""


class Changed(StorageError):
    """The file is no longer the one that was listed."""


def cause(error: BaseException) -> str:
    """Return the gist of a file system's error, on one line."""
    if details := getattr(error, "exception_details", None):  # Beam wraps the errors of its clients
        return cause(next(iter(details.values())))
    return " ".join(str(getattr(error, "strerror", None) or error).split())


@contextlib.contextmanager
def failing_as(kind: type[GraphcoreError], action: str, path: str) -> Iterator[None]:
    """Raise any foreign error as `kind`, naming the action and path. Cloud clients' errors have no common base."""
    try:
        yield
    except (GraphcoreError, MemoryError):
        raise
    except Exception as error:
        raise kind(f"cannot {action} {path}: {cause(error)}") from error


@contextlib.contextmanager
def blaming_the_storage(path: str) -> Iterator[None]:
    """Raise a fault of Arrow's file systems as a StorageError, and let the errors of a damaged file pass.

    Arrow raises OSError for both. EINVAL comes of an offset before the file's start.
    """
    try:
        yield
    except OSError as error:
        if error.errno not in (None, errno.EINVAL) or re.search("AWS Error|google::cloud::Status", str(error)):
            raise StorageError(f"cannot read {path}: {cause(error)}") from error
        raise
