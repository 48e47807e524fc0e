"""Local files. Beam's own file system skips linked and unreadable folders without a word, and deletes by pattern."""

import contextlib
import errno
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from stat import S_ISDIR, S_ISREG
from typing import IO

from pipeline.storage.store import BROKEN_LINK, File, StorageError, Store

NOTHING_THERE = {errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG}
NO_HARD_LINKS = {errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP}
# Some file systems cannot sync a folder, and a folder that may be written need not be readable.
CANNOT_SYNC = {errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EACCES, errno.EBADF}


class LocalStore(Store):
    def stat(self, path: str) -> File | None:
        status = _status(path)
        return File(path, status.st_size, status.st_mtime) if status and S_ISREG(status.st_mode) else None

    def list(self, prefix: str, skip: Callable[[str], bool] | None = None) -> Iterator[File]:
        """Yield the files with this prefix. Links are followed, but no folder is entered twice."""
        waiting, seen = [prefix.rpartition("/")[0] or "/"], set()
        while waiting:
            if not (status := _status(folder := waiting.pop())) or (status.st_dev, status.st_ino or folder) in seen:
                continue
            seen.add((status.st_dev, status.st_ino or folder))
            folders = []
            for path in (path for path in _paths_in(folder) if path.startswith(prefix)):
                if (status := _status(path)) and S_ISDIR(status.st_mode):
                    folders.append(path)
                elif status:
                    yield File(path, status.st_size, status.st_mtime)
                elif os.path.islink(path):  # which its reader will report; otherwise it was deleted meanwhile
                    yield File(path, BROKEN_LINK, os.lstat(path).st_mtime)
            waiting += sorted((one for one in folders if not (skip and skip(one))), reverse=True)

    def open(self, path: str) -> IO[bytes]:
        return open(path, "rb")

    def read(self, file: File, start: int, stop: int) -> bytes:
        with self.open(file.path) as stream:
            stream.seek(start)
            return stream.read(stop - start)

    def read_whole(self, path: str) -> bytes | None:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError), self.open(path) as stream:
            return stream.read()
        return None

    @contextlib.contextmanager
    def create(self, path: str) -> Iterator[IO[bytes]]:
        make_folder(os.path.dirname(path))
        with open(path, "wb") as stream:
            yield stream

    def write(self, path: str, data: IO[bytes], size: int) -> None:
        with self.create(path) as stream:
            shutil.copyfileobj(data, stream)

    def write_new(self, path: str, data: bytes) -> bool:
        draft = f"{os.path.dirname(path)}/.{uuid.uuid4().hex}"
        try:
            with self.create(draft) as stream:
                stream.write(data)
            _sync(draft)
            is_written = self._link(draft, path)
        finally:
            self.delete(draft)
        _sync(os.path.dirname(path))  # also if another call was first, since that one may not have got so far
        return is_written

    def _link(self, draft: str, path: str) -> bool:
        try:
            os.link(draft, path)
            return True
        except FileExistsError:
            return False
        except OSError as error:
            if error.errno not in NO_HARD_LINKS:
                raise
            return self.stat(path) is None and self.move(draft, path)

    def sync(self, paths: Sequence[str]) -> None:
        for path in [*paths, *dict.fromkeys(map(os.path.dirname, paths))]:
            _sync(path)

    def move(self, source: str, target: str) -> bool:
        if not self.stat(source):
            return False
        make_folder(os.path.dirname(target))
        try:
            os.replace(source, target)
        except FileNotFoundError:
            if self.stat(source):
                raise
            return False
        return True

    def delete(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.remove(path)

    def delete_if_same(self, file: File) -> None:
        """Delete the file under its lock, so that no other file can take its name between check and deletion."""
        with contextlib.suppress(FileNotFoundError), open(file.path, "rb") as stream:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):  # a network file system without locks
                    fcntl.flock(stream, fcntl.LOCK_EX)
            else:
                stream.close()
            super().delete_if_same(file)

    def remove_folder(self, path: str) -> bool:
        with contextlib.suppress(OSError):
            os.rmdir(path)
            return True
        return False


def _sync(path: str) -> None:
    """Wait until a file's bytes, or a folder's names, are on the disk. One that is gone needs nothing."""
    try:
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in CANNOT_SYNC | NOTHING_THERE:
            raise


def make_folder(folder: str) -> None:
    """Make a folder and those above it, so that they outlast a power cut."""
    missing = [folder]
    while missing[-1] and not os.path.isdir(missing[-1]):
        missing.append(os.path.dirname(missing[-1]))
    os.makedirs(folder, exist_ok=True)
    for parent in missing[1:]:
        _sync(parent)


def _status(path: str) -> os.stat_result | None:
    """Return the path's status, or None if it is absent. `os.path.isfile` would take a failing disk for absence."""
    try:
        return os.stat(path)
    except OSError as error:
        if error.errno in NOTHING_THERE:
            return None
        raise StorageError(f"cannot look at {path}: {error.strerror}") from error


def _paths_in(folder: str) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return [entry.path for entry in entries]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise StorageError(f"cannot list {folder}: {error.strerror}") from error
