"""The contract that every back end keeps, and the errors of storage."""

import abc
import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple, Self, cast

from graphcore.errors import GraphcoreError, InputError

BROKEN_LINK = -1  # the size that a listing gives a link to nothing
SPOOLED_BYTES = 32 << 20


class StorageError(InputError):
    """The storage failed to list or deliver a file. This says nothing of the file's contents."""


class Changed(StorageError):
    """The file is no longer the one that was listed."""


class File(NamedTuple):
    path: str
    size: int
    modified: float
    version: str = ""  # S3's ETag or GCS's generation, which unlike their times are the same in every answer

    def is_same(self, other: Self) -> bool:
        """Return whether the two are the same file: by size and version or, if one has no version, by size and time.

        Records of format version 1 have no version, and some stores gave them milliseconds only now and then.
        """
        if self.version and other.version:
            return (self.size, self.version) == (other.size, other.version)
        slack = 1 if self.version or other.version else 0
        return self.size == other.size and abs(self.modified - other.modified) <= slack

    def changed(self) -> Changed:
        return Changed(f"{self.path} changed while the job was running: run again once it is complete")


class Store(abc.ABC):
    """A storage back end. Every call may be repeated, and may overlap with any other. Any exception is a fault."""

    pins_versions = False  # `read` itself notices that a file has changed

    @abc.abstractmethod
    def stat(self, path: str) -> File | None:
        """Return the file at the path, or None if there is none or it is a folder."""

    def is_denial(self, error: Exception) -> bool:
        """Whether the error says that the credentials do not cover a path."""
        return False

    @abc.abstractmethod
    def list(self, prefix: str) -> Iterator[File]:
        """Yield the files, at any depth, whose paths start with the prefix."""

    @abc.abstractmethod
    def read(self, file: File, start: int, stop: int) -> bytes:
        """Return the bytes from `start` to `stop`, in one request. The range must lie within the file."""

    def read_whole(self, path: str) -> bytes | None:
        file = self.stat(path)
        return None if file is None else self.read(file, 0, file.size) if file.size else b""

    def open(self, path: str) -> IO[bytes] | None:
        """Return the back end's own stream if that is better than reading ranges, or else None."""
        return None

    @abc.abstractmethod
    def write(self, path: str, data: IO[bytes], size: int) -> None:
        """Write a file, replacing any that is there."""

    @contextlib.contextmanager
    def create(self, path: str) -> Iterator[IO[bytes]]:
        with tempfile.SpooledTemporaryFile(SPOOLED_BYTES) as spool:
            yield cast(IO[bytes], spool)
            size = spool.tell()
            spool.seek(0)
            self.write(path, cast(IO[bytes], spool), size)

    @abc.abstractmethod
    def write_new(self, path: str, data: bytes) -> bool:
        """Write a whole file unless it exists, and return whether it was written. Of overlapping calls, one wins."""

    @abc.abstractmethod
    def move(self, source: str, target: str) -> bool:
        """Move a file, or return False if there is none. The target appears whole; if it exists, either may remain."""

    def replace(self, source: str, target: str) -> bool:
        """Like `move`, but always replace an existing target."""
        return self.move(source, target)

    @abc.abstractmethod
    def delete(self, path: str) -> None:
        """Delete the file, if it is there."""

    def delete_if_same(self, file: File) -> None:
        """Delete this file, but never a later one of its name. A back end that cannot promise that checks first."""
        if (found := self.stat(file.path)) and found.is_same(file):
            self.delete(file.path)

    def sync(self, paths: Sequence[str]) -> None:  # noqa: B027
        """Make these files, or their absence, outlast a power cut. An object store has done so when a call returns."""

    def remove_folder(self, path: str) -> bool:
        """Remove the folder if it is empty and the back end has folders. Return whether it was removed."""
        return False


def cause(error: BaseException) -> str:
    """Return the gist of a file system's error, on one line."""
    if details := getattr(error, "exception_details", None):
        return cause(next(iter(details.values())))
    if error.args and isinstance(error.args[0], BaseException):
        return cause(error.args[0])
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


def bucket_and_key(path: str) -> tuple[str, str]:
    bucket, _, key = path.partition("://")[2].partition("/")
    return bucket, key
