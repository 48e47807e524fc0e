"""Find the files of one version of a Delta or Iceberg table."""

import contextlib
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from graphcore.edges.conditions import Condition
from graphcore.edges.leaving_out import Selection
from graphcore.errors import GraphcoreError, InputError, require_extra
from pipeline import storage
from pipeline.console import warn
from pipeline.read.lakes.commits import commits_among, unbroken
from pipeline.read.lakes.snapshot import DataFile, InTable, Snapshot
from pipeline.read.lakes.transactions import Transactions
from pipeline.read.partitions import excluded, partitions
from pipeline.storage import File

METADATA_FILE = re.compile(r"\.metadata\.json(\.gz)?\Z")
PACKAGES = {"Delta": "deltalake", "Iceberg": "pyiceberg"}


class Snapshots:
    """Chooses and records the version of each Delta or Iceberg table: the one in `wanted`, or else the current one."""

    def __init__(self, wanted: Sequence[Snapshot] = ()) -> None:
        self._wanted = wanted
        self.conditions: Sequence[Condition] = ()  # a file that cannot meet them need not be there
        self.read: list[Snapshot] = []

    def files_of(self, path: str, transactions: Transactions) -> list[tuple[File, InTable]] | None:
        """Return a table's data files, or None if the path is neither a table's folder nor an Iceberg metadata file."""
        if METADATA_FILE.search(path) and transactions.stat(path):
            with blaming(path, "Iceberg"):
                from pipeline.read.lakes.iceberg import read_snapshot

                snapshot, files = read_snapshot(path, None)
        elif (table := _without_partitions(path)) != path and transactions.table_at(table) == "Delta":
            snapshot, files = self._version_in(table, "Delta", [file.path for file in transactions.list_files(table)])
            files = _in_partition(files, path, table)
        elif transactions.stat(path) or not (storage.is_local(path) or transactions.list_files(path)):
            return None
        elif kind := transactions.table_at(path):
            snapshot, files = self._version_in(path, kind, [file.path for file in transactions.list_files(path)])
        else:
            return None
        folder = snapshot["path"]
        present = {file.path: file for file in transactions.list_files(folder)}
        if any(one["path"] == folder and one != snapshot for one in self.read):
            raise InputError(f"the input has two versions of the table {folder}: leave one out")
        self.read.append(snapshot)

        def found(logged: DataFile) -> File:
            if excluded(logged.path, logged.table, self.conditions):
                return File(logged.path, logged.size, 0)
            return _found(logged, present.get(logged.path) or storage.stat(logged.path), snapshot)

        return [(found(file), file.table) for file in files]

    def commits_of(self, path: str, transactions: Transactions) -> list[File] | None:
        """Return all the commits of a Delta table, or None if the path is not the folder of one."""
        if transactions.stat(path) or transactions.table_at(path) != "Delta":
            return None
        files = transactions.list_files(path)
        self.read.append(snapshot := self._version_in(path, "Delta", [file.path for file in files])[0])
        return unbroken(commits_among(files, path), 0, int(snapshot["version"]), path)

    def _version_in(self, folder: str, kind: str, paths: list[str]) -> tuple[Snapshot, list[DataFile]]:
        with blaming(folder, kind):
            snapshot, files, doubt = _read(kind, folder, paths, None)
            wanted = [one for one in self._wanted if one["id"] == snapshot["id"]]
            if wanted and snapshot["version"] != (version := _nearest(wanted, folder)["version"]):
                snapshot, files, _ = _read(kind, folder, paths, version)
        if doubt and not wanted:
            warn(doubt)
        return snapshot, files


def _without_partitions(path: str) -> str:
    return re.sub(r"(/[^/=]+=[^/*?]*)+\Z", "", path)


def _in_partition(files: Sequence[DataFile], path: str, table: str) -> list[DataFile]:
    """Return the table's files that are in the partition which this folder names."""
    keys = partitions(path.removeprefix(table) + "/")
    if any(name not in file.table.partition for file in files for name in keys) or None in keys.values():
        raise InputError(
            f"{path} is no partition of the Delta table {table}: give that folder, and pick rows with --where"
        )
    conditions, selection = [Condition(name, "=", str(value)) for name, value in keys.items()], Selection()
    reasons = [excluded(file.path, file.table, conditions) for file in files]
    if all(reasons):
        for name, bounds in filter(None, reasons):
            selection.see(name, pa.chunked_array([bounds]))
        seen = "".join(f" ({doubt})" for doubt in selection.doubts([], " and ".join(map(str, conditions))))
        raise InputError(f"the Delta table {table} has no rows in {path}{seen}: name another, or use --where")
    return [file for file, reason in zip(files, reasons, strict=True) if not reason]


def _nearest(wanted: Sequence[Snapshot], folder: str) -> Snapshot:
    """Return the snapshot of this very folder, or else the first. Copies of a table have the same id."""
    return max(wanted, key=lambda snapshot: snapshot["path"] == folder)


def _read(kind: str, folder: str, paths: list[str], version: str | None) -> tuple[Snapshot, list[DataFile], str | None]:
    """Return a version of the table, by default the current one, and a warning if it is not certain which that is."""
    if kind == "Delta":
        from pipeline.read.lakes import delta

        return *delta.read_snapshot(folder, paths, version), None
    from pipeline.read.lakes import iceberg

    version, doubt = (version, None) if version else iceberg.current_version(folder, paths)
    return *iceberg.read_snapshot(f"{folder}/metadata/{version}", folder), doubt


def _found(logged: DataFile, file: File | None, snapshot: Snapshot) -> File:
    if file is None or file.size != logged.size:
        raise InputError(
            f"{logged.path} is {'not of the size in the log' if file else 'missing'}, "
            f"but version {snapshot['version']} of {snapshot['path']} needs it: "
            "restore it or, if that version has been cleaned away, run again"
        )
    return file


@contextlib.contextmanager
def blaming(folder: str, kind: str) -> Iterator[None]:
    """Turn a library's error into an `InputError` about the table's log.

    These libraries' errors have no common base, and a panic in Rust is not even an `Exception`.
    """
    try:
        require_extra(PACKAGES[kind])
    except InputError as error:
        raise InputError(f"{folder} holds a table with a log: {error}") from None
    try:
        yield
    except (GraphcoreError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(
            f"cannot read the log of the {kind} table {folder} ({storage.cause(error)[:300]}): "
            f"mend it, upgrade {PACKAGES[kind]}, or export the table as plain Parquet"
        ) from error
