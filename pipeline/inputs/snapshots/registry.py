"""Find the files of one version of a Delta or Iceberg table."""

import contextlib
from collections.abc import Iterator, Sequence

from graphcore.errors import GraphcoreError, InputError
from graphcore.extras import require_extra
from pipeline import storage
from pipeline.inputs.snapshots.snapshot import DataFile, InTable, Snapshot
from pipeline.inputs.transactions import ICEBERG_METADATA, Transactions
from pipeline.storage import File

PACKAGES = {"Delta": "deltalake", "Iceberg": "pyiceberg"}


class Snapshots:
    """The tables' versions in one listing of the input. A table is read at its version in `wanted`, or its latest."""

    def __init__(self, wanted: Sequence[Snapshot] = ()) -> None:
        self._wanted = wanted
        self.read: list[Snapshot] = []

    def files_of(self, path: str, transactions: Transactions) -> list[tuple[File, InTable]] | None:
        """Return a table's data files, or None if the path is neither a table's folder nor an Iceberg metadata file."""
        folder, _, name = path.rpartition("/metadata/")
        is_version = bool(folder and ICEBERG_METADATA.fullmatch(name) and ".metadata.json" in name)
        if not is_version:
            if transactions.stat(path) or not (storage.is_local(path) or transactions.list_files(path)):
                return None
            folder = path
        if not (kind := "Iceberg" if is_version else transactions.table_at(folder)):
            return None
        present = {file.path: file for file in transactions.list_files(folder)}
        with _blaming(folder, kind):
            snapshot, files = _read(kind, folder, list(present), name if is_version else None)
            wanted = [one for one in self._wanted if one["id"] == snapshot["id"]]
            if wanted and not is_version and snapshot["version"] != (version := _nearest(wanted, folder)["version"]):
                snapshot, files = _read(kind, folder, list(present), version)
        if any(one["path"] == folder and one != snapshot for one in self.read):
            raise InputError(f"the input has two versions of the table {folder}: leave one out")
        self.read.append(snapshot)
        return [
            (_found(file, present.get(file.path) or storage.stat(file.path), snapshot), file.table) for file in files
        ]


def _nearest(wanted: Sequence[Snapshot], folder: str) -> Snapshot:
    """Return the snapshot of this very folder, or else the first. Copies of a table have the same id."""
    return max(wanted, key=lambda snapshot: snapshot["path"] == folder)


def _read(kind: str, folder: str, paths: list[str], version: str | None) -> tuple[Snapshot, list[DataFile]]:
    try:
        require_extra(PACKAGES[kind])
    except InputError as error:
        raise InputError(f"{folder} holds a table with a log: {error}") from None
    if kind == "Delta":
        from pipeline.inputs.snapshots.delta import read_snapshot
    else:
        from pipeline.inputs.snapshots.iceberg import read_snapshot
    return read_snapshot(folder, paths, version)


def _found(logged: DataFile, file: File | None, snapshot: Snapshot) -> File:
    if file is None or file.size != logged.size:
        raise InputError(
            f"{logged.path} is {'not of the size in the log' if file else 'missing'}, "
            f"but version {snapshot['version']} of {snapshot['path']} needs it: "
            "restore it or, if that version has been cleaned away, run again"
        )
    return file


@contextlib.contextmanager
def _blaming(folder: str, kind: str) -> Iterator[None]:
    """Turn a library's error into an `InputError` about the table's log.

    These libraries' errors have no common base, and a panic in Rust is not even an `Exception`.
    """
    try:
        yield
    except (GraphcoreError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(
            f"cannot read the log of the {kind} table {folder} ({storage.cause(error)[:300]}): "
            f"mend it, upgrade {PACKAGES[kind]}, or export the table as plain Parquet"
        ) from error
