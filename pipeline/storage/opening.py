"""Open files for reading, and check that they have not changed since they were listed."""

import contextlib
import errno
import hashlib
import io
import os
import threading
from collections.abc import Iterator
from typing import IO, Any, cast

from pipeline.storage.errors import Changed, StorageError, cause, failing_as
from pipeline.storage.files import is_local, read_if_there, stat
from pipeline.storage.store import File
from pipeline.storage.stores import store_for

READ_AHEAD = 1 << 20
_fetched: dict[
    tuple[int, str], bytes | None
] = {}  # small remote files that `holding` has downloaded, by thread and path


@contextlib.contextmanager
def holding(file: File, must_stay: bool = True) -> Iterator[None]:
    """Guard a `with` block that reads a listed file, raising `Changed` if the file has changed since it was listed.

    The file is checked before and after the block, unless `must_stay` is false. In either case a small remote file is
    downloaded just once for the block, however often this thread opens it.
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


class _CheckedReader(io.BufferedIOBase):
    """A file open for reading that raises StorageError when the storage fails.

    A parser may swallow that error, or report it as a damaged file. So the `with` block raises it again when it ends.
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
            raise self._failed(error) from error

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> Any:
        try:
            return self._stream.seek(offset, whence)
        except OSError as error:
            if error.errno in (None, errno.EINVAL):  # A damaged file has asked for an offset that it does not have.
                raise
            raise self._failed(error) from error

    def _failed(self, error: Exception) -> StorageError:
        self._fault = StorageError(f"cannot read {self._path}: {cause(error)}")
        return self._fault

    def tell(self) -> Any:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    seekable = readable

    def close(self) -> None:
        super().close()
        with contextlib.suppress(OSError):  # A failure to close does not affect the bytes that were read.
            self._stream.close()

    def __exit__(self, error_class: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if self._fault and isinstance(error, Exception | None) and not isinstance(error, StorageError):
            raise self._fault from error


def open_file(path: str, *, read_ahead: int = READ_AHEAD) -> IO[bytes]:
    """Open a local or remote file for reading, with seeking. Each remote request fetches at least `read_ahead` bytes.

    A reader that knows exactly which ranges it needs, as Parquet's does, should pass 1.
    """
    with failing_as(StorageError, "open", path):
        data = _fetched.get((threading.get_ident(), path))
        stream: Any = io.BytesIO(data) if data else store_for(path).open(path)
        return cast(
            IO[bytes], _CheckedReader(stream if is_local(path) else io.BufferedReader(stream, read_ahead), path)
        )


def read_range(path: str, start: int, stop: int) -> bytes:
    """Return the file's bytes from offset `start` up to `stop`."""
    with open_file(path, read_ahead=1) as stream:
        stream.seek(start)
        return stream.read(stop - start)


def read_bytes(path: str, size: int = -1) -> bytes:
    """Return the file's first `size` bytes, or all of them by default."""
    with open_file(path, read_ahead=1) as stream:
        return stream.read(size)


def digest_of(file: File) -> str:
    """Return the first 32 hexadecimal digits of the SHA-256 of a file's contents.

    Raise `Changed` if the file has changed since it was listed.
    """
    digest = hashlib.sha256()
    with holding(file), open_file(file.path) as stream:
        while block := stream.read(4 << 20):
            digest.update(block)
    return digest.hexdigest()[:32]
