"""Make sure that only one run writes to an output folder, and that it overwrites nobody else's files.

A local folder is locked, so a second run is refused. But an object store has no locks, and a detached job has no
process to hold one. So each run also writes a claim file in its staging folder, and cannot publish without that file.
A later run takes the output folder over by deleting the earlier run's claim file.
"""

import contextlib
import os
import re
import sys
from collections.abc import Iterator, Sequence

from graphcore.errors import GraphcoreError, InputError
from pipeline import storage
from pipeline.storage.local import make_folder
from pipeline.storage.names import MANIFEST, STAGING, STREAM, SUCCESS, is_shard
from pipeline.write.manifest import find_manifest, has_damaged_manifest
from pipeline.write.staging import Staging


def check_usable(output: str, tables: Sequence[str], overwrite: bool) -> None:
    """Raise InputError if a run may not write its tables, whose names are `tables`, into the folder `output`.

    A stream's folder is always refused, and so is a folder with another program's `_SUCCESS` or manifest, or with
    another program's file where a table would go. Finished results and any other files are refused only without
    `overwrite`. Hidden files and the leftovers of an unfinished run are ignored.
    """
    names = storage.sizes_in(output)
    if any(name.startswith(STREAM + "/") for name in names):
        raise InputError(f"the output folder {output} belongs to a stream: choose another folder")
    ours = find_manifest(output) is not None or (any(map(is_shard, names)) and has_damaged_manifest(output))
    for marker in (SUCCESS, MANIFEST):
        if marker in names and not ours:
            raise InputError(f"the output folder {output} has another program's {marker}: choose another folder")
    foreign = [name for name in names if not _is_ours(name) and not name.rpartition("/")[2].startswith(".")]
    for name in foreign:
        if name in tables or (name.partition("/")[0] in tables and name.endswith(".parquet")):
            raise InputError(
                f"{output}/{name} is not ours, and is in the way of a table: move it, or choose another folder"
            )
    if not overwrite and (SUCCESS in names or foreign):
        holds = "the results of an earlier run" if SUCCESS in names else f"other files, such as {foreign[0]}"
        raise InputError(f"the output folder {output} already holds {holds}: choose another folder, or add --overwrite")


def check_apart(output: str, inputs: Sequence[str]) -> None:
    """Refuse a run whose input includes result files in its own output folder, since it would delete them."""
    for path in inputs:
        if is_shard(path) and path.startswith(output + "/"):
            raise InputError(f"the run would replace its own input {path}: choose another output folder")


def _is_ours(name: str) -> bool:
    """Return whether a path within an output folder is named like a file that a run writes."""
    return name.startswith(STAGING + "/") or is_shard(name) or name.rpartition("/")[2] in (SUCCESS, MANIFEST)


@contextlib.contextmanager
def locked(output: str) -> Iterator[None]:
    """Create and lock a local output folder for the duration of the `with` block, to keep a second run out.

    Raise InputError if another run holds the lock, or if the path is a file or has an unfilled placeholder. A remote
    folder, or one on Windows, is only checked. A folder that was created here and is still empty at the end is removed.
    """
    if storage.stat_unless_folder(output):
        raise InputError(f"the output {output} is a file: name a folder")
    # A placeholder such as {table} is a mistake, unless a folder of that name exists.
    field = re.match(r".*(\{\w+(:[^{}/]*)?\})[^/]*", output)
    if field and not (os.path.isdir(field[0]) or storage.list_files(field[0])):
        raise InputError(
            f"the output {output} has {field[1]}, but only {{date}} is filled in: "
            "leave it out; each table gets a folder of its own below the output"
        )
    if not storage.is_local(output) or sys.platform == "win32":
        yield
        return
    import fcntl

    is_new = not os.path.exists(output)
    with storage.failing_as(InputError, "make the output folder", output):
        make_folder(output)
        folder = os.open(output, os.O_RDONLY)
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_new = False
            raise InputError(f"another run is writing to {output}: wait for it, or choose another folder") from None
        except OSError:
            pass  # Some network file systems have no locks. The claim file still keeps the runs apart.
        yield
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                os.rmdir(output)
        os.close(folder)


def _claim_path(staging: Staging) -> str:
    return storage.join(staging.for_window(None).path, "claim")


@contextlib.contextmanager
def claimed(output: str) -> Iterator[Staging]:
    """Take the output folder over for a new run, and yield the staging folder in which that run writes its files.

    This writes the run's claim file, a marker without which a run cannot publish. It then deletes all that earlier runs
    left in their staging folders, including their claim files. If the `with` block fails, the new staging folder is
    deleted.
    """
    staging = Staging.new(output)
    try:
        # The claim comes first: of two runs that start together, at least one then sees the other's.
        storage.touch(_claim_path(staging))
        leftovers = storage.list_files(storage.join(output, STAGING))
        storage.delete([file.path for file in leftovers if file.path != _claim_path(staging)], up_to=output)
        yield staging
    except BaseException:
        with contextlib.suppress(GraphcoreError):
            staging.clear()
        raise


def require_claim(staging: Staging) -> None:
    """Raise GraphcoreError if a later run has taken over this run's output folder.

    The later run does so by deleting the marker file `claim` from this run's staging folder.
    """
    if not storage.stat(_claim_path(staging)):
        raise GraphcoreError(f"a later run has taken over {staging.output}, so this one publishes nothing")
