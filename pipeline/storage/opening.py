"""Reading files, as they were when they were listed."""

import contextlib
import hashlib
import io
import os
import threading
from collections.abc import Iterator
from typing import IO, Any, cast

import pyarrow as pa
from pyarrow import fs

from pipeline.storage.errors import Changed, StorageError, blaming_the_storage, cause, failing_as
from pipeline.storage.files import is_local, read_if_there, stat
from pipeline.storage.store import File
from pipeline.storage.stores import store_for

READ_AHEAD = 1 << 20
_fetched: dict[tuple[int, str], bytes | None] = {}  # by thread and path


@contextlib.contextmanager
def holding(file: File, must_stay: bool = True) -> Iterator[None]:
    """If the file `must_stay`, raise `Changed` unless it is the listed one both before and after the block.

    A small remote file is fetched once for the block, however often this thread opens it.
    """

    def require_same() -> None:
        if must_stay and not ((found := stat(file.path)) and found.is_same(file)):
            raise Changed(f"{file.path} changed while the job was running: run again once it is complete")

    require_same()
    key = threading.get_ident(), file.path
    if file.size <= READ_AHEAD and not is_local(file.path):
        with contextlib.suppress(StorageError):  # Opening it will try again.
            _fetched[key] = read_if_there(file.path)
    try:
        yield
    except Exception:
        require_same()
        raise
    finally:
        _fetched.pop(key, None)
    require_same()


class _Download(io.BufferedIOBase):
    """An open file, whose faults are StorageErrors.

    A parser may swallow one, or report it as damage. So the `with` block ends in that fault, whatever happened in it.
    """

    _fault: StorageError | None = None

    def __init__(self, stream: Any, path: str) -> None:
        self._stream, self._path = stream, path

    def read(self, size: int | None = -1) -> Any:
        try:
            return self._stream.read(size)
        except MemoryError:
            raise
        except Exception as error:
            self._fault = StorageError(f"cannot read {self._path}: {cause(error)}")
            raise self._fault from error

    def read1(self, size: int = -1) -> Any:
        return self.read(io.DEFAULT_BUFFER_SIZE if size < 0 else size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> Any:
        try:
            with blaming_the_storage(self._path):  # A damaged file may ask for an offset that it does not have.
                return self._stream.seek(offset, whence)
        except StorageError as fault:
            self._fault = fault
            raise

    def tell(self) -> Any:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    seekable = readable

    def close(self) -> None:
        super().close()
        with contextlib.suppress(OSError):  # what was read is read
            self._stream.close()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if self._fault and isinstance(error, Exception | None) and not isinstance(error, StorageError):
            raise self._fault from error


def open_file(path: str, *, read_ahead: int = READ_AHEAD) -> IO[bytes]:
    """Open a seekable file for reading. A request to a remote store asks for at least `read_ahead` bytes.

    A reader that knows which ranges it needs, as Parquet's does, should give 1.
    """
    with failing_as(StorageError, "open", path):
        data = _fetched.get((threading.get_ident(), path))
        stream: Any = io.BytesIO(data) if data else store_for(path).open(path)
        return cast(IO[bytes], _Download(stream if is_local(path) else io.BufferedReader(stream, read_ahead), path))


def read_range(path: str, start: int, stop: int) -> bytes:
    with open_file(path, read_ahead=1) as stream:
        stream.seek(start)
        return stream.read(stop - start)


def read_bytes(path: str, size: int = -1) -> bytes:
    with open_file(path, read_ahead=1) as stream:
        return stream.read(size)


def digest_of(file: File) -> str:
    digest = hashlib.sha256()
    with holding(file), open_file(file.path) as stream:
        while block := stream.read(4 << 20):
            digest.update(block)
    return digest.hexdigest()[:32]


class _OpenFiles(fs.FSSpecHandler):
    """Lets Arrow read from a store that it has no client for. The base class only fills in the other calls."""

    def get_type_name(self) -> str:
        return "graphcore"

    def get_file_info(self, paths: list[str]) -> list[fs.FileInfo]:
        return [
            fs.FileInfo(path, fs.FileType.File, size=file.size)
            if (file := stat(path))
            else fs.FileInfo(path, fs.FileType.NotFound)
            for path in paths
        ]

    def open_input_file(self, path: str) -> pa.NativeFile:
        return pa.PythonFile(open_file(path, read_ahead=1), "r")

    open_input_stream = open_input_file


def filesystem(path: str) -> tuple[fs.FileSystem, str]:
    """Return a file system from which Arrow can read the file, and its path there. It is not for listing or writing.

    Read within `blaming_the_storage`. A worker must call this itself: a pickled file system would hold credentials.
    """
    with failing_as(StorageError, "open", path):
        return store_for(path).filesystem(path) or (fs.PyFileSystem(_OpenFiles(None)), path)
