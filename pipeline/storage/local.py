"""The back end for local files.

It does not use Arrow's, which omits broken links from listings, loops in linked folders, and cannot sync to the disk.
"""

import contextlib
import errno
import os
import sys
from stat import S_ISDIR, S_ISREG
from typing import IO

from pipeline.storage.errors import StorageError, failing_as
from pipeline.storage.store import BROKEN_LINK, File, Listing, Store

NOTHING_THERE = {errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG}
NO_HARD_LINKS = {errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP}
# Some file systems cannot sync a folder, and a folder that may be written need not be readable.
CANNOT_SYNC = {errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EACCES, errno.EBADF}


class LocalStore(Store):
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
            elif os.path.islink(path):  # Whoever reads the broken link will report it.
                yield File(path, BROKEN_LINK, os.lstat(path).st_mtime)

    def read_whole(self, path: str) -> bytes | None:
        with contextlib.suppress(FileNotFoundError):  # The file was deleted since we looked.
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
        os.stat(source)  # If the source is missing, fail before creating the target's folder.
        make_folder(os.path.dirname(target))
        os.replace(source, target)

    def delete(self, path: str, version: str = "") -> None:
        with contextlib.suppress(FileNotFoundError):
            os.remove(path)

    def delete_if_same(self, file: File) -> None:
        """Delete a local file, unless it has been modified or replaced since it was listed as `file`.

        Where the system has file locks, the file is locked from the check to the deletion. Otherwise a second caller
        could delete it and write a new file in between, which this call would then delete.
        """
        with contextlib.suppress(FileNotFoundError), open(file.path, "rb") as stream:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):  # Some network file systems have no locks.
                    fcntl.flock(stream, fcntl.LOCK_EX)
            else:
                stream.close()
            super().delete_if_same(file)

    def remove_folder(self, path: str) -> None:
        os.rmdir(path)


def sync_one(path: str) -> None:
    """Wait until a file's contents, or a folder's entries, are on the disk. A missing path is ignored."""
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
    """Create a folder and any missing parents, and sync each so that it survives a power cut."""
    if folder and not os.path.isdir(folder):
        make_folder(parent := os.path.dirname(folder))
        os.makedirs(folder, exist_ok=True)
        sync_one(parent)


def identity_of(folder: str) -> object:
    """Return a value that is equal for all paths to the same folder: its device and inode, or else the path itself."""
    status = _status(folder)
    return (status.st_dev, status.st_ino) if status and status.st_ino else folder


def _status(path: str) -> os.stat_result | None:
    """Return `os.stat` of the path, or None if nothing is there. Unlike `os.path.isfile`, raise if the disk fails."""
    try:
        return os.stat(path)
    except OSError as error:
        if error.errno in NOTHING_THERE:
            return None
        raise StorageError(f"cannot look at {path}: {error.strerror}") from error
