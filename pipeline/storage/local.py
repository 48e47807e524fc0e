"""Local files. Arrow's listing passes over links to nothing and goes round in linked folders, and it cannot sync."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterable
from stat import S_ISDIR, S_ISREG
from typing import IO

from pyarrow import fs

from pipeline.storage.errors import StorageError, failing_as
from pipeline.storage.store import BROKEN_LINK, File, Listing, Store

NOTHING_THERE = {errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG}
NO_HARD_LINKS = {errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP}
# Some file systems cannot sync a folder, and a folder that may be written need not be readable.
CANNOT_SYNC = {errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EACCES, errno.EBADF}


class LocalStore(Store):
    def filesystem(self, path: str) -> tuple[fs.FileSystem, str]:
        return fs.LocalFileSystem(), os.path.join(os.getcwd(), path)

    def open(self, path: str) -> IO[bytes]:
        return open(path, "rb")

    def create(self, path: str) -> IO[bytes]:
        make_folder(os.path.dirname(path))
        return open(path, "wb")

    def stat(self, path: str) -> File | None:
        status = _status(path)
        return File(path, status.st_size, status.st_mtime) if status and S_ISREG(status.st_mode) else None

    def list(self, prefix: str, by_level: bool) -> Listing:
        folder, paths = prefix.rpartition("/")[0] or "/", []
        with failing_as(StorageError, "list", folder), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            paths = [entry.path for entry in os.scandir(folder) if entry.path.startswith(prefix)]
        for path in paths:
            if status := _status(path):
                yield path if S_ISDIR(status.st_mode) else File(path, status.st_size, status.st_mtime)
            elif os.path.islink(path):  # which its reader will report; otherwise it was deleted meanwhile
                yield File(path, BROKEN_LINK, os.lstat(path).st_mtime)

    def read_whole(self, path: str) -> bytes | None:
        with contextlib.suppress(FileNotFoundError):  # it was deleted meanwhile
            return super().read_whole(path)
        return None

    def _move_unless_taken(self, draft: str, path: str) -> bool:
        sync_one(draft)
        try:
            os.link(draft, path)
        except OSError as error:
            if error.errno in NO_HARD_LINKS:
                return super()._move_unless_taken(draft, path)
            if error.errno == errno.EEXIST:
                return False
            raise
        return True

    def move(self, source: str, target: str) -> None:
        os.stat(source)  # A file that is gone needs no folder.
        make_folder(os.path.dirname(target))
        os.replace(source, target)

    def delete(self, path: str, version: str = "") -> None:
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

    def remove_folder(self, path: str) -> None:
        os.rmdir(path)


def sync_one(path: str) -> None:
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


def start_syncing(paths: Iterable[str]) -> None:
    """Let the disk begin on those files that are local while other work goes on, so that `sync` has little to do."""
    for path in paths if hasattr(os, "posix_fadvise") else ():
        with contextlib.suppress(OSError), open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def make_folder(folder: str) -> None:
    """Make a folder and those above it, so that they outlast a power cut."""
    if folder and not os.path.isdir(folder):
        make_folder(parent := os.path.dirname(folder))
        os.makedirs(folder, exist_ok=True)
        sync_one(parent)


def identity_of(folder: str) -> object:
    """Return a value that is the same for every path to a folder. Some file systems have no inode numbers."""
    status = _status(folder)
    return (status.st_dev, status.st_ino) if status and status.st_ino else folder


def _status(path: str) -> os.stat_result | None:
    """Return the path's status, or None if it is absent. `os.path.isfile` would take a failing disk for absence."""
    try:
        return os.stat(path)
    except OSError as error:
        if error.errno in NOTHING_THERE:
            return None
        raise StorageError(f"cannot look at {path}: {error.strerror}") from error
