"""The contract that every back end keeps, and the errors of storage."""

import abc
import contextlib
import tempfile
from collections.abc import Iterator
from typing import IO, NamedTuple, Self, cast

from graphcore.errors import GraphcoreError, InputError

BROKEN_LINK = -1  # its size in a listing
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
        """Records of format version 1 have no version, and some stores gave them milliseconds only now and then."""
        if self.version and other.version:
            return (self.size, self.version) == (other.size, other.version)
        slack = 1 if self.version or other.version else 0
        return self.size == other.size and abs(self.modified - other.modified) <= slack

    def changed(self) -> Changed:
        return Changed(f"{self.path} changed while the job was running: run again once it is complete")


class Store(abc.ABC):
    """Every call may be repeated, and may overlap with any other. A fault is any exception."""

    pins_versions = False  # `read` itself notices that a file has changed

    @abc.abstractmethod
    def stat(self, path: str) -> File | None:
        """None if there is no file at the path, as with a folder."""

    def is_denial(self, error: Exception) -> bool:
        """Whether the error says that the credentials do not cover a path."""
        return False

    @abc.abstractmethod
    def list(self, prefix: str) -> Iterator[File]:
        """The files, at any depth, whose paths start so."""

    @abc.abstractmethod
    def read(self, file: File, start: int, stop: int) -> bytes:
        """These bytes, which the file has, in one request."""

    def read_whole(self, path: str) -> bytes | None:
        file = self.stat(path)
        return None if file is None else self.read(file, 0, file.size) if file.size else b""

    def open(self, path: str) -> IO[bytes] | None:
        """For a back end that has streams which are better than ranges."""
        return None

    @abc.abstractmethod
    def write(self, path: str, data: IO[bytes], size: int) -> None:
        """In place of any file that is there."""

    @contextlib.contextmanager
    def create(self, path: str) -> Iterator[IO[bytes]]:
        with tempfile.SpooledTemporaryFile(SPOOLED_BYTES) as spool:
            yield cast(IO[bytes], spool)
            size = spool.tell()
            spool.seek(0)
            self.write(path, cast(IO[bytes], spool), size)

    @abc.abstractmethod
    def write_new(self, path: str, data: bytes) -> bool:
        """Whole or not at all, and only if there is no such file. Of overlapping calls, one succeeds."""

    @abc.abstractmethod
    def move(self, source: str, target: str) -> bool:
        """False if there is no source. The target appears whole; if there is one already, either may remain."""

    def replace(self, source: str, target: str) -> bool:
        """As `move`, but the source wins."""
        return self.move(source, target)

    @abc.abstractmethod
    def delete(self, path: str) -> None:
        """It need not be there."""

    def delete_if_same(self, file: File) -> None:
        """Never a later file of that name. Where a back end cannot promise that, it looks first."""
        if (found := self.stat(file.path)) and found.is_same(file):
            self.delete(file.path)

    def remove_folder(self, path: str) -> bool:
        """If it is empty, and the back end has folders."""
        return False


def cause(error: BaseException) -> str:
    """The gist of a file system's error, on one line."""
    if details := getattr(error, "exception_details", None):
        return cause(next(iter(details.values())))
    if error.args and isinstance(error.args[0], BaseException):
        return cause(error.args[0])
    return " ".join(str(getattr(error, "strerror", None) or error).split())


@contextlib.contextmanager
def failing_as(kind: type[GraphcoreError], action: str, path: str) -> Iterator[None]:
    """Each cloud client has errors of its own, with no common base."""
    try:
        yield
    except (GraphcoreError, MemoryError):
        raise
    except Exception as error:
        raise kind(f"cannot {action} {path}: {cause(error)}") from error


def bucket_and_key(path: str) -> tuple[str, str]:
    bucket, _, key = path.partition("://")[2].partition("/")
    return bucket, key
