"""Listing, writing, moving and deleting, with errors that name the file."""

import contextlib
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import IO, TypeVar

from graphcore.errors import GraphcoreError
from pipeline.storage.store import File, StorageError, failing_as
from pipeline.storage.stores import LOCAL, store_for

REQUESTS_AT_ONCE = 32
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_pool = ThreadPoolExecutor(REQUESTS_AT_ONCE, "storage")  # its threads last, and with them their clients


def is_local(path: str) -> bool:
    return "://" not in path


def from_uri(uri: str) -> str:
    """Return a path that Hadoop or another program wrote, spelled as Beam spells it."""
    return re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:(//)?", "", uri))


def join(*parts: str) -> str:
    return "/".join(part.rstrip("/") for part in parts if part)


def in_parallel(place: str, call: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Map `call` over the items, in threads if `place` is remote. No call is still under way when this ends."""
    if is_local(place) or len(items) < 2:
        return [call(item) for item in items]
    futures = [_pool.submit(call, item) for item in items]
    try:
        return [future.result() for future in futures]
    finally:
        wait([future for future in futures if not future.cancel()])


def stat(path: str) -> File | None:
    """Return the file at the path, or None if there is none or it is a folder."""
    with failing_as(StorageError, "look at", path):
        return store_for(path).stat(path)


def stat_unless_folder(path: str) -> File | None:
    """Like `stat`, for a path that may be a folder. Credentials for a folder's contents do not cover its own name."""
    try:
        return stat(path)
    except StorageError as error:
        if not (isinstance(error.__cause__, Exception) and store_for(path).is_denial(error.__cause__)):
            raise
        # If it is a file after all, which a listing may show, the denial stands.
        is_file = False
        with contextlib.suppress(Exception):
            is_file = any(file.path == path for file in itertools.islice(objects_with_prefix(path), 1))
        if is_file:
            raise
        return None


def list_files(
    folder: str, noting: Callable[[Iterable[File]], Iterable[File]] = iter, skip: Callable[[str], bool] | None = None
) -> list[File]:
    """Return all the files below a folder, sorted by path. A folder that is not there has none.

    A folder below it is not entered if `skip` holds for its whole path, which has no final slash.
    """
    with failing_as(StorageError, "list", folder):
        prefix = folder.removesuffix("/") + "/"
        files = noting(LOCAL.list(prefix, skip) if is_local(folder) else objects_with_prefix(prefix))
        if skip and not is_local(folder):
            slash = re.compile("/")
            files = [
                one
                for one in files
                if not any(skip(one.path[: at.start()]) for at in slash.finditer(one.path, len(prefix)))
            ]
        return sorted((file for file in files if not file.path.endswith("/")), key=lambda file: file.path)


def objects_with_prefix(prefix: str) -> Iterator[File]:
    return store_for(prefix).list(prefix)


def read_if_there(path: str) -> bytes | None:
    with failing_as(StorageError, "read", path):
        return store_for(path).read_whole(path)


@contextlib.contextmanager
def create(path: str) -> Iterator[IO[bytes]]:
    with failing_as(GraphcoreError, "write", path), store_for(path).create(path) as stream:
        yield stream


def write_bytes(path: str, data: bytes) -> None:
    with create(path) as stream:
        stream.write(data)


def sync(paths: Sequence[str]) -> None:
    """Make these files of one store, or their absence, outlast a power cut. `write_once` and `rename` need no sync."""
    if paths:
        with failing_as(GraphcoreError, "write files such as", paths[0]):
            store_for(paths[0]).sync(paths)


def start_syncing(paths: Iterable[str]) -> None:
    """Let the disk begin on these files while other work goes on, so that a later `sync` has little to wait for."""
    for path in filter(is_local, paths if hasattr(os, "posix_fadvise") else ()):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def touch(path: str, text: str = "") -> None:
    """Write a marker file, which is empty if it is local.

    Elsewhere the text tells it from earlier markers, and Beam cannot write an empty file to some stores.
    """
    write_bytes(path, b"" if is_local(path) else f"{text}\n".encode())


def write_once(path: str, data: bytes) -> bytes:
    """Write the file unless it exists. Return what it then holds, which is the same for overlapping calls."""
    with failing_as(GraphcoreError, "write", path):
        for _ in range(5):
            if store_for(path).write_new(path, data):
                return data
            if (found := read_if_there(path)) is not None:
                return found
        raise OSError("something that cannot be read is in the way")


def move(source: str, target: str) -> bool:
    """Move a file, or return False if there is no source. The target must be absent, or have the same contents."""
    with failing_as(GraphcoreError, "move a file to", target):
        return store_for(source).move(source, target)


def rename(source: str, target: str) -> None:
    """Move a file, replacing any file at the target."""
    sync([source])
    with failing_as(GraphcoreError, "move a file to", target):
        if not store_for(source).replace(source, target):
            raise OSError(f"{source} has vanished")
    sync([target])


def delete(paths: Sequence[str], up_to: str) -> None:
    """Delete files, and the folders below `up_to` that are left empty."""
    with failing_as(GraphcoreError, "delete files in", up_to):
        store = store_for(up_to)
        in_parallel(up_to, store.delete, paths)
        for folder in {path.rpartition("/")[0] for path in paths}:
            while folder.startswith(up_to + "/") and store.remove_folder(folder):
                folder = folder.rpartition("/")[0]


def delete_if_same(file: File) -> None:
    with failing_as(GraphcoreError, "delete", file.path):
        store_for(file.path).delete_if_same(file)


def remove_empty_folders(root: str) -> None:
    """Remove `root` if it is empty. If it is local, first remove the empty folders below it."""
    for folder in [folder for folder, _, _ in os.walk(root, topdown=False)] if is_local(root) else [root]:
        store_for(root).remove_folder(folder)
