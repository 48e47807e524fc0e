"""List, write, move and delete files on any back end, with errors that name the file."""

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import IO, TypeVar

from graphcore.errors import GraphcoreError
from pipeline.storage.errors import StorageError, failing_as
from pipeline.storage.local import identity_of, sync_one
from pipeline.storage.store import File
from pipeline.storage.stores import store_for

DENIED = re.compile(r"(An error occurred \()?403\b")  # how the S3 and GCS clients start a message of denied access
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Skip = Callable[[str], bool] | None
_pool = ThreadPoolExecutor(32, "storage")  # One pool lasts for the process, since GCS has a client for each thread.


def is_local(path: str) -> bool:
    return "://" not in path


def from_uri(uri: str) -> str:
    """Convert a URI from Hadoop or a table's metadata to our spelling: `s3a://` to `s3://`, and `file:` to a path."""
    return re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:(//)?", "", uri))


def join(*parts: str) -> str:
    return "/".join(part.rstrip("/") for part in parts if part)


def in_parallel(place: str, call: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Return the results of `call` on each item, using threads if the path `place` is remote.

    Even if a call fails, no other call is still running when this returns.
    """
    if is_local(place) or len(items) < 2:
        return list(map(call, items))
    futures = [_pool.submit(call, item) for item in items]
    try:
        return [future.result() for future in futures]
    finally:
        wait([future for future in futures if not future.cancel()])


def stat(path: str) -> File | None:
    """Return the size, time and version of the file at `path`, or None if nothing or a folder is there."""
    with failing_as(StorageError, "look at", path):
        return store_for(path).stat(path)


def stat_unless_folder(path: str) -> File | None:
    """Return the `File` at `path`, or None if nothing or a folder is there, tolerating "access denied" for a folder.

    On an object store, credentials for everything in a folder often do not cover the folder's own name. So, unlike in
    `stat`, a denial gives None, unless a listing shows that the path is a file.
    """
    try:
        return stat(path)
    except StorageError as error:
        is_real = not DENIED.match(str(error.__cause__))
        with contextlib.suppress(Exception):  # A denial is a real error too if a listing shows that the path is a file.
            is_real = is_real or next(objects_with_prefix(path)).path == path
        if is_real:
            raise
        return None


def list_files(folder: str, noting: Callable[[Iterable[File]], Iterable[File]] = iter, skip: Skip = None) -> list[File]:
    """Return all the files below a folder, at any depth, sorted by path. A missing folder has none.

    `noting` wraps the stream of files as they are found, to show progress. A subfolder is not entered if `skip` returns
    true for its path. With `skip`, an object store gets one request for each folder. Back ends that go through Beam,
    such as Azure's, ignore `skip`.
    """
    with failing_as(StorageError, "list", folder):
        files = noting(objects_with_prefix(folder.removesuffix("/") + "/", skip))
        return sorted((file for file in files if not file.path.endswith("/")), key=lambda file: file.path)


def sizes_in(folder: str) -> dict[str, int]:
    """Return the size of each file below a folder, by its path within that folder. The paths are sorted."""
    return {file.path[len(folder) + 1 :]: file.size for file in list_files(folder)}


def objects_with_prefix(prefix: str, skip: Skip = None) -> Iterator[File]:
    """Yield the files, at any depth, whose paths start with `prefix`.

    A folder is not entered if `skip` returns true for its path.

    Symbolic links are followed, but no folder is listed twice.
    """
    waiting, seen = [prefix], set()
    while waiting:
        prefix, folders = waiting.pop(), []
        identity = identity_of(prefix + ".") if is_local(prefix) else prefix
        if identity not in seen:
            seen.add(identity)
            for found in store_for(prefix).list(prefix, by_level=bool(skip)):
                if isinstance(found, File):
                    yield found
                elif not (skip and skip(found)):
                    folders.append(found)
            waiting += [folder + "/" for folder in sorted(folders, reverse=True)]


def read_if_there(path: str) -> bytes | None:
    """Return a file's bytes, or None if there is no such file."""
    with failing_as(StorageError, "read", path):
        return store_for(path).read_whole(path)


@contextlib.contextmanager
def create(path: str) -> Iterator[IO[bytes]]:
    """Open a file for writing, replacing any that exists. If the block fails, a partial file may remain."""
    with failing_as(GraphcoreError, "write", path), store_for(path).create(path) as stream:
        yield stream


def write_bytes(path: str, data: bytes) -> None:
    with create(path) as stream:
        stream.write(data)


def sync(paths: Sequence[str]) -> None:
    """Flush these local files and their folders to the disk, so that their creation or deletion survives a power cut.

    Remote paths are ignored. `write_once` and `rename` sync by themselves.
    """
    for path in filter(is_local, [*paths, *set(map(os.path.dirname, paths))]):
        with failing_as(GraphcoreError, "write", path):
            sync_one(path)


def touch(path: str, text: str = "") -> None:
    """Write a marker file such as `_SUCCESS`. A local marker is empty, and a remote marker holds `text`.

    The text gives the remote object an ETag that differs from those of earlier markers at that path. Also, Beam cannot
    write an empty file to some stores.
    """
    write_bytes(path, b"" if is_local(path) else f"{text}\n".encode())


def write_once(path: str, data: bytes) -> bytes:
    """Write `data` to a new file atomically, unless the file exists. Return the bytes that the file then holds.

    If several processes try at once, one wins, and all of them get the winner's bytes.
    """
    with failing_as(GraphcoreError, "write", path):
        for _ in range(5):
            found = data if store_for(path).write_new(path, data) else read_if_there(path)
            if found is not None:
                sync([path])  # If another call wrote the file, it may not have synced it yet.
                return found
        raise OSError("something that cannot be read is in the way")


def move(source: str, target: str) -> bool:
    """Move a file and return True, or return False if `source` does not exist, as when another process has moved it.

    The target must not exist, or must have the same contents.
    """
    with failing_as(GraphcoreError, "move a file to", target):
        try:
            store_for(source).move(source, target)
        except Exception:
            if stat(source):
                raise
            return False
    return True


def rename(source: str, target: str) -> None:
    """Move a file, replacing any file at `target`, and sync it to the disk."""
    sync([source])
    with failing_as(GraphcoreError, "move a file to", target):
        store_for(source).move(source, target)
    sync([target])


def delete(paths: Sequence[str], up_to: str) -> None:
    """Delete the files, and then any folders below `up_to` that this leaves empty. Missing files are ignored."""
    with failing_as(GraphcoreError, "delete files in", up_to):
        store = store_for(up_to)
        in_parallel(up_to, store.delete, paths)
    for folder in set(map(os.path.dirname, paths)):
        with contextlib.suppress(Exception):  # Removing fails at the first folder that is not empty.
            while folder.startswith(up_to + "/"):
                store.remove_folder(folder)
                folder = os.path.dirname(folder)


def delete_below(folder: str, up_to: str) -> None:
    """Delete all the files below `folder`, and the folders below `up_to` that this leaves empty."""
    delete([file.path for file in list_files(folder)], up_to)


def delete_if_same(file: File) -> None:
    """Delete a listed file, unless it has been modified or replaced since it was listed."""
    with failing_as(GraphcoreError, "delete", file.path):
        store_for(file.path).delete_if_same(file)


def remove_empty_folders(root: str) -> None:
    """Remove the folder `root` if it is empty. If it is local, first remove the empty folders below it."""
    for folder in [folder for folder, _, _ in os.walk(root, topdown=False)] or [root]:
        with contextlib.suppress(Exception):
            store_for(root).remove_folder(folder)
