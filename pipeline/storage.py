"""Files anywhere, through Beam's file systems. Paths are literal here, never patterns.

Local files are listed and deleted directly. Beam's local file system skips linked and unreadable folders without a
word, which would analyse part of a graph, and it takes a path to delete as a pattern.
"""

import contextlib
import errno
import io
import os
import re
from collections.abc import Iterator, Sequence
from stat import S_ISREG
from typing import IO, NamedTuple, cast

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from graphcore.errors import GraphcoreError, InputError
from pipeline.beam_internals import files_with_prefix

BROKEN_LINK = -1  # its size in a listing
NOTHING_THERE = {errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG}


class StorageError(InputError):
    """The storage failed to list or deliver a file. This says nothing of the file's contents."""


class File(NamedTuple):
    path: str
    size: int
    modified: float


def is_local(path: str) -> bool:
    return "://" not in path


def from_uri(uri: str) -> str:
    """As Beam spells a path that Hadoop or another program wrote."""
    return re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:(//)?", "", uri))


def join(*parts: str) -> str:
    return "/".join(part.rstrip("/") for part in parts if part)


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


def stat(path: str) -> File | None:
    """None if there is no file at the path, as with a folder."""
    with failing_as(StorageError, "look at", path):
        if is_local(path):
            status = _status(path)
            return File(path, status.st_size, status.st_mtime) if status and S_ISREG(status.st_mode) else None
        if path.count("/") < 3 or not FileSystems.exists(path):
            return None
        found = FileSystems.get_filesystem(path).metadata(path)
        return File(path, found.size_in_bytes, found.last_updated_in_seconds)


def list_files(folder: str) -> list[File]:
    """All the files below a folder, by path. A folder that is not there has none."""
    with failing_as(StorageError, "list", folder):
        if is_local(folder):
            return sorted(_walk(folder))
        return sorted(file for file in objects_with_prefix(folder + "/") if not file.path.endswith("/"))


def objects_with_prefix(prefix: str) -> Iterator[File]:
    return (File(file.path, file.size_in_bytes, file.last_updated_in_seconds) for file in files_with_prefix(prefix))


def _status(path: str) -> os.stat_result | None:
    """`os.path.isfile` would take a failing disk for the absence of the file."""
    try:
        return os.stat(path)
    except OSError as error:
        if error.errno in NOTHING_THERE:
            return None
        raise StorageError(f"cannot look at {path}: {error.strerror}") from error


def _walk(root: str) -> Iterator[File]:
    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError | NotADirectoryError):
            raise StorageError(f"cannot list {error.filename}: {error.strerror}")

    seen = set()
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        if os.path.realpath(folder) in seen:
            subfolders.clear()
            continue
        seen.add(os.path.realpath(folder))
        subfolders.sort()
        for path in (os.path.join(folder, name) for name in names):
            if status := _status(path):
                yield File(path, status.st_size, status.st_mtime)
            elif os.path.islink(path):  # which its reader will report; otherwise it was deleted meanwhile
                yield File(path, BROKEN_LINK, os.lstat(path).st_mtime)


class _Download(io.BufferedIOBase):
    """An open file, whose faults are StorageErrors.

    A parser may swallow one, or report it as damage. So the `with` block ends in that fault, whatever happened in it.
    """

    def __init__(self, stream: IO[bytes], path: str) -> None:
        self._stream = stream
        self._path = path
        self._fault: str | None = None

    def _failed(self, error: Exception) -> Exception:
        if isinstance(error, MemoryError):
            return error
        self._fault = f"cannot read {self._path}: {cause(error)}"
        return StorageError(self._fault)

    def read(self, size: int | None = -1) -> bytes:
        try:
            return self._stream.read(-1 if size is None else size)
        except Exception as error:
            raise self._failed(error)  # noqa: B904

    def read1(self, size: int = -1) -> bytes:
        return self.read(io.DEFAULT_BUFFER_SIZE if size < 0 else size)

    def readline(self, size: int | None = -1) -> bytes:
        try:
            return self._stream.readline(-1 if size is None else size)
        except Exception as error:
            raise self._failed(error)  # noqa: B904

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._stream.seek(offset, whence)
        except Exception as error:
            is_bad_offset = not isinstance(error, OSError) or error.errno == errno.EINVAL
            if is_local(self._path) and is_bad_offset:  # which a damaged file asked for; object stores take any
                raise
            raise self._failed(error)  # noqa: B904

    def tell(self) -> int:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        super().close()
        with contextlib.suppress(OSError):  # what was read is read
            self._stream.close()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if self._fault and isinstance(error, Exception | None) and not isinstance(error, StorageError):
            raise StorageError(self._fault) from error


def open_file(path: str) -> IO[bytes]:
    with failing_as(StorageError, "open", path):
        stream = FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED)
        return cast(IO[bytes], _Download(stream, path))


def read_bytes(path: str, size: int = -1) -> bytes:
    with open_file(path) as stream:
        return stream.read(size)


@contextlib.contextmanager
def create(path: str) -> Iterator[IO[bytes]]:
    with failing_as(GraphcoreError, "write", path):
        _make_parent(path)
        with FileSystems.create(path, compression_type=CompressionTypes.UNCOMPRESSED) as stream:
            yield stream


def write_bytes(path: str, data: bytes) -> None:
    with create(path) as stream:
        stream.write(data)


def touch(path: str) -> None:
    """A marker. Beam cannot write an S3 object of no bytes."""
    write_bytes(path, b"" if is_local(path) else b"\n")


def rename(sources: Sequence[str], targets: Sequence[str]) -> None:
    if sources:
        with failing_as(GraphcoreError, "move files to", targets[0].rpartition("/")[0]):
            for target in targets:
                _make_parent(target)
            FileSystems.rename(list(sources), list(targets))


def delete(paths: Sequence[str], up_to: str) -> None:
    """Delete files, and the local folders below `up_to` that are left empty."""
    if not paths:
        return
    with failing_as(GraphcoreError, "delete files in", up_to):
        if not is_local(up_to):
            FileSystems.delete(list(paths))
            return
        for path in paths:
            with contextlib.suppress(FileNotFoundError):
                os.remove(path)
        for folder in {os.path.dirname(path) for path in paths}:
            with contextlib.suppress(OSError):
                while folder.startswith(up_to + "/"):
                    os.rmdir(folder)
                    folder = os.path.dirname(folder)


def remove_empty_folders(root: str) -> None:
    if is_local(root):
        for folder, _, _ in os.walk(root, topdown=False):
            with contextlib.suppress(OSError):
                os.rmdir(folder)


def _make_parent(path: str) -> None:
    if is_local(path):  # Beam's own way fails when two workers make the same folder
        os.makedirs(os.path.dirname(path), exist_ok=True)
