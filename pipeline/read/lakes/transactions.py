"""Recognise files whose rows may be deleted or uncommitted. Only a log beside or above them can tell.

A file is judged by where it lies, not by how its path was given. Each folder is looked at once for a listing.
"""

import bisect
import functools
import itertools
import json
import os
import re
import time
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote

from graphcore.errors import InputError
from pipeline import storage
from pipeline.console import counting
from pipeline.storage import File, StorageError

HIVE_ACID_FOLDER = re.compile(r"((delete_)?delta_\d{7}_\d{7}(_\d{4})?|base_\d{7})(_v\d+)?")
# Write ids may grow beyond seven digits. Such numbers could be dates, so then the file must have a name of Hive's too.
HIVE_ACID_FILE = re.compile(
    r"(.*)/((delete_)?delta_\d{7,}_\d{7,}(_\d{4,})?|base_\d{7,})(_v\d+)?/(bucket_\d+|\d{6}_\d+)"
)
PAIMON_FOLDER = re.compile(r"bucket-(\d+|postpone)")
PAIMON_SCHEMA = re.compile(r"schema-\d+")
ICEBERG_METADATA = re.compile(
    r"(v\d+|\d{5}-.+)(\.gz)?\.metadata\.json(\.gz)?|snap-\d+-.+\.avro|[0-9a-f-]{36}-m\d+\.avro|version-hint\.text"
)
DUCKLAKE_FILE = re.compile(r"ducklake-[0-9a-f-]{36}(-delete)?\.parquet")
DATABRICKS_FILE = re.compile(r"-tid-(\d+)-")
SPARK_FILE = re.compile(r"part-\d{5}")
NOT_OURS_TO_SEE = re.compile(r"\b40[134]\b|denied|forbidden|permission|authoriz|not found|not exist", re.IGNORECASE)
NAMES_PER_LOOK = 500  # less than a store's page, so one request
SECONDS_BETWEEN_LOOKS = 300  # how often a stream lists the folders around its input on an object store


class Writes(NamedTuple):
    """What Databricks' markers say of one folder."""

    known: set[str]  # the ids of the writes that have a marker
    added: set[str]
    removed: set[str]


class Transactions:
    """Tells which listed files are committed data. A stream is `watching`: it waits for a write that is under way."""

    def __init__(self, watching: bool) -> None:
        self._watching = watching
        self._listings: dict[str, list[File]] = {}
        self._plain_folders: set[str] = set()
        self._writes: dict[str, Writes] = {}
        self._sinks: dict[str, frozenset[str] | None] = {}
        self.stat = functools.cache(storage.stat_unless_folder)

    def list_files(self, folder: str) -> list[File]:
        """List files as `storage.list_files` does. A remote listing is kept, so what is below needs no new request."""
        if storage.is_local(folder):
            return storage.list_files(folder)
        if (files := self._listed(folder + "/")) is None:
            files = self._listings[folder + "/"] = storage.list_files(folder, iter if self._watching else counting)
        return files

    def table_at(self, folder: str) -> str | None:
        """Return "Delta" or "Iceberg" if the folder is such a table, which can be read as a whole, and else None."""
        if self._has_folder(f"{folder}/_delta_log"):
            return "Delta"
        return "Iceberg" if any(map(ICEBERG_METADATA.fullmatch, self._some_names(f"{folder}/metadata"))) else None

    def admits(self, path: str, named: bool) -> bool:
        """Tell whether the file's rows count. Raise `InputError` if that is not known."""
        folder, _, name = path.rpartition("/")
        if folder not in self._plain_folders and storage.is_local(path):
            folder = os.path.abspath(path).rpartition("/")[0]
        self._require_no_table(folder)
        if "_" in name and (hive := HIVE_ACID_FILE.match(f"{folder}/{name}")):
            raise _in_table(hive[1], "a transactional Hive")
        if DUCKLAKE_FILE.fullmatch(name):
            raise _in_table(folder, "a DuckLake")
        # A sink that is running always has files that it has not committed yet, so they are no fault.
        if SPARK_FILE.match(name) and not named and (committed := self._committed_by_sink(folder)) is not None:
            return name in committed
        if not (write := DATABRICKS_FILE.search(name)):
            return True
        if folder not in self._writes:
            self._writes[folder] = self._read_markers(folder)
        writes = self._writes[folder]
        if name in writes.removed:
            if named and not self._watching:
                raise InputError(f"{path} was replaced by a later Databricks write: give its folder to --input")
            return False
        is_committed = name in writes.added or write[1] not in writes.known
        if not is_committed and not self._watching:
            raise InputError(
                f"{path} is from a Databricks write that has not committed it: "
                "wait for the write to end or, if it has, remove the file (as VACUUM does)"
            )
        return is_committed

    def _require_no_table(self, folder: str) -> None:
        while folder not in self._plain_folders and not folder.endswith(":/"):
            self._plain_folders.add(folder)
            above, _, name = folder.rpartition("/")
            if HIVE_ACID_FOLDER.fullmatch(name):
                raise _in_table(above, "a transactional Hive")
            if PAIMON_FOLDER.fullmatch(name) and (table := self._paimon_table(above)):
                raise _in_table(table, "a Paimon")
            if kind := self.table_at(folder):
                cure = (
                    "a stream cannot follow it, so use run"
                    if self._watching
                    else "give that folder to --input, and pick its rows with --where"
                )
                cure = (
                    f"{cure}, or give only its folder with --feed delta" if self._watching and kind == "Delta" else cure
                )
                raise _in_table(folder, f"{'an' if kind == 'Iceberg' else 'a'} {kind}", cure)
            if self._has_folder(f"{folder}/.hoodie"):
                raise _in_table(folder, "a Hudi")
            folder = above

    def _committed_by_sink(self, folder: str) -> frozenset[str] | None:
        """Return the names that Spark's streaming file sink has committed, if the folder is its own or a partition."""
        if folder not in self._sinks:
            log = f"{folder}/_spark_metadata"
            files = self.list_files(log) if self._has_folder(log) else None
            above, _, name = folder.rpartition("/")
            if files is not None:
                self._sinks[folder] = committed_by_sink(files)
            else:
                self._sinks[folder] = self._committed_by_sink(above) if "=" in name else None
        return self._sinks[folder]

    def _paimon_table(self, folder: str) -> str | None:
        """Return the Paimon table that holds this folder, if any. Only partitions lie between it and its buckets."""
        while "=" in folder.rpartition("/")[2]:
            folder = folder.rpartition("/")[0]
        is_table = not folder.endswith(":/") and any(map(PAIMON_SCHEMA.fullmatch, self._some_names(f"{folder}/schema")))
        return folder if is_table else None

    def _has_folder(self, folder: str) -> bool:
        return os.path.isdir(folder) if storage.is_local(folder) else bool(self._some_names(folder))

    def _some_names(self, folder: str) -> list[str]:
        if storage.is_local(folder):
            return _local_names(folder)
        files = self._listed(folder + "/")
        if files is None and self._watching:
            files = _recent_look(folder + "/", int(time.monotonic() // SECONDS_BETWEEN_LOOKS))
        elif files is None:
            files = _look(folder + "/", NAMES_PER_LOOK)
        return [file.path[len(folder) + 1 :] for file in files]

    def _listed(self, prefix: str) -> list[File] | None:
        """Return the files whose paths have this prefix, or None if no earlier listing covers them."""
        for root, files in self._listings.items():
            if prefix.startswith(root):
                start = bisect.bisect_left(files, prefix, key=lambda file: file.path)
                return files[start : bisect.bisect_right(files, prefix, start, key=lambda f: f.path[: len(prefix)])]
        return None

    def _markers(self, folder: str, kind: str) -> list[File]:
        prefix = f"{folder}/{kind}"
        if storage.is_local(prefix):
            found = (storage.stat(f"{folder}/{name}") for name in _local_names(folder) if name.startswith(kind))
            return [file for file in found if file]
        files = self._listed(prefix)
        return _look(prefix, None) if files is None else files

    def _read_markers(self, folder: str) -> Writes:
        """Read Databricks' markers. A write puts `_started_ID` first, and lists its files in `_committed_ID` last."""
        started, committed = self._markers(folder, "_started_"), self._markers(folder, "_committed_")
        writes = Writes({marker.path.rpartition("_")[2] for marker in started + committed}, set(), set())
        for added, removed in map(_read_commit, committed):
            writes.added.update(added)
            writes.removed.update(removed)
        return writes


def _in_table(folder: str, kind: str, cure: str = "export it as plain Parquet, to a folder outside it") -> InputError:
    return InputError(f"{folder or '/'} holds {kind} table, whose files include deleted and uncommitted rows: {cure}")


def _local_names(folder: str) -> list[str]:
    try:
        return os.listdir(folder or "/")
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []
    except OSError as error:
        raise StorageError(f"cannot list {folder}: {error.strerror}") from error


def _look(prefix: str, limit: int | None) -> list[File]:
    """List a prefix on an object store. A refusal gives no files, as a user may be allowed to read only the input."""
    with storage.failing_as(StorageError, "list", prefix):
        try:
            return list(itertools.islice(storage.objects_with_prefix(prefix), limit))
        except Exception as error:
            if NOT_OURS_TO_SEE.search(storage.cause(error).replace(prefix, "")):
                return []
            raise


@functools.lru_cache(1024)
def _recent_look(prefix: str, period: int) -> list[File]:
    return _look(prefix, NAMES_PER_LOOK)


@functools.lru_cache(1 << 16)  # a stream meets the same markers at every poll
def _read_commit(marker: File) -> tuple[frozenset[str], frozenset[str]]:
    """Return the names that a commit adds and removes. A half-written or vanished marker commits nothing."""
    try:
        data = storage.read_bytes(marker.path)
    except StorageError:
        if storage.stat(marker.path):
            raise
        data = b""
    try:
        commit = json.loads(data)
        return frozenset(commit.get("added", ())), frozenset(commit.get("removed", ()))
    except (ValueError, AttributeError, TypeError):
        return frozenset(), frozenset()


BATCH = re.compile(r".*/(\d+)(\.compact)?")


def committed_by_sink(log: Sequence[File]) -> frozenset[str]:
    """Return the committed files' names. Each has a UUID, so the names still match if the folder has been moved."""
    batches = [(int(match[1]), bool(match[2]), file) for file in log if (match := BATCH.fullmatch(file.path))]
    # A compact batch repeats all that came before it.
    first = max((number for number, is_compact, _ in batches if is_compact), default=0)
    return frozenset().union(*(_names_in(file) for number, _, file in batches if number >= first))


@functools.lru_cache(64)  # a stream meets the same batches at every poll
def _names_in(batch: File) -> frozenset[str]:
    try:
        version, *lines = storage.read_bytes(batch.path).splitlines()
        if version != b"v1":
            raise ValueError("its version is not v1")
        entries = (entry for entry in map(json.loads, filter(None, lines)) if entry["action"] == "add")
        return frozenset(unquote(entry["path"].rpartition("/")[2]) for entry in entries)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"cannot tell from {batch.path} which files Spark has committed ({error}): "
            "restore it, or export the table as plain Parquet"
        ) from None
