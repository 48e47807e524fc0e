"""Reading files, as they were when they were listed."""

import contextlib
import dataclasses
import errno
import hashlib
import io
import os
import threading
from collections.abc import Iterable, Iterator
from typing import IO, cast

from graphcore.errors import InputError
from pipeline.storage.files import is_local, stat
from pipeline.storage.ranges import Range, RangeStream
from pipeline.storage.store import Changed, File, StorageError, cause, failing_as
from pipeline.storage.stores import store_for


@dataclasses.dataclass
class _Held:
    file: File
    beginning: dict[int, bytes] = dataclasses.field(default_factory=dict)
    holders: int = 0


_held: dict[str, _Held] = {}
_lock = threading.RLock()  # the collector may close a generator that holds a file, in a thread that has the lock


@contextlib.contextmanager
def holding(file: File, must_stay: bool = True) -> Iterator[None]:
    """Pin this version of a file for the block: opening it needs no request, and reading another raises `Changed`.

    Unless it `must_stay`, a change is noticed only where that takes no request.
    """
    must_look = must_stay and not store_for(file.path).pins_versions
    if must_look or _held.get(file.path, _Held(file)).file != file:
        _require_same(file)
    with _lock:
        if file.path not in _held or _held[file.path].file != file:
            _held[file.path] = _Held(file)
        held = _held[file.path]
        held.holders += 1
    try:
        yield
    except InputError:
        if must_look:
            _require_same(file)
        raise
    finally:
        with _lock:
            held.holders -= 1
            if not held.holders and _held.get(file.path) is held:
                del _held[file.path]
    if must_look:
        _require_same(file)


def _require_same(file: File) -> None:
    if not ((found := stat(file.path)) and found.is_same(file)):
        raise file.changed()


def _known(path: str) -> _Held:
    if held := _held.get(path):
        return held
    if file := stat(path):
        return _Held(file)
    raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))


class _Download(io.BufferedIOBase):
    """An open file, whose faults are StorageErrors.

    A parser may swallow one, or report it as damage. So the `with` block ends in that fault, whatever happened in it.
    """

    def __init__(self, stream: IO[bytes], path: str) -> None:
        self._stream = stream
        self._path = path
        self._fault: StorageError | None = None

    def _failed(self, error: Exception) -> Exception:
        if isinstance(error, MemoryError):
            return error
        self._fault = error if isinstance(error, Changed) else StorageError(f"cannot read {self._path}: {cause(error)}")
        return self._fault

    def read(self, size: int | None = -1) -> bytes:
        try:
            return self._stream.read(-1 if size is None else size)
        except Exception as error:
            raise self._failed(error)  # noqa: B904

    def read1(self, size: int = -1) -> bytes:
        return self.read(io.DEFAULT_BUFFER_SIZE if size < 0 else size)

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
            raise self._fault from error


def open_file(path: str, expected: Iterable[Range] = ()) -> IO[bytes]:
    """Open a file for reading. `expected` are the byte ranges that will be read, if they are known."""
    with failing_as(StorageError, "open", path):
        if (stream := store_for(path).open(path)) is None:
            held = _known(path)
            stream = cast(IO[bytes], RangeStream(store_for(path), held.file, held.beginning, expected))
        return cast(IO[bytes], _Download(stream, path))


def read_range(path: str, start: int, stop: int) -> bytes:
    """Return the bytes from `start` to `stop`, and fetch no others."""
    with open_file(path, [(start, stop)]) as stream:
        stream.seek(start)
        return stream.read(stop - start)


def read_bytes(path: str, size: int = -1) -> bytes:
    if size >= 0:
        return read_range(path, 0, size)
    with open_file(path) as stream:
        return stream.read()


def digest_of(file: File) -> str:
    digest = hashlib.sha256()
    with holding(file), open_file(file.path) as stream:
        while block := stream.read(4 << 20):
            digest.update(block)
    return digest.hexdigest()[:32]
