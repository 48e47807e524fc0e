"""Find the files that hold the changes of one commit of a Delta table, as its protocol lays down.

If the commit names files of changes, those are all. Otherwise each file that it adds is inserted rows, and each that it
removes is deleted rows, unless it only rearranges them. `deltalake` could read this only with credentials of its own.
"""

import json
import threading
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self
from urllib.parse import unquote

import pyarrow as pa

from graphcore.errors import InputError
from graphcore.feeds.layout import CHANGE_TYPE, COMMIT_TIME, COMMIT_VERSION
from pipeline import storage
from pipeline.read.lakes import delta
from pipeline.read.lakes.commits import COMMIT, WITHOUT_HISTORY
from pipeline.read.lakes.snapshot import STORED_NAMES, DataFile, DeletedRows, InTable
from pipeline.storage import File

FEED_FIELDS = pa.schema({CHANGE_TYPE: pa.string(), COMMIT_VERSION: pa.int64(), COMMIT_TIME: pa.timestamp("ms", "UTC")})
SWITCH = "delta.enableChangeDataFeed"
CHANGE_TYPES = {"add": "insert", "remove": "delete"}


class Log(NamedTuple):
    """What the last version of a table says of all of them."""

    folder: str
    id: str
    schema: pa.Schema
    partition_columns: list[str]
    files: frozenset[File]

    @classmethod
    def read(cls, folder: str) -> Self:
        files = storage.list_files(f"{folder}/_delta_log")
        with delta.opened(folder, [file.path for file in files], None) as table:
            metadata = table.metadata()
            if metadata.configuration.get(SWITCH, "").lower() != "true":
                raise InputError(
                    f"the change feed of {folder} is not switched on: set the table's property {SWITCH} to true, "
                    "or run without --feed"
                )
            return cls(folder, str(metadata.id), delta.schema_of(table), metadata.partition_columns, frozenset(files))


_last_log: Log | None = None
_lock = threading.Lock()


def log_with(commit: File, folder: str) -> Log:
    """Return the table's log. It is read again only for a commit that has come since."""
    global _last_log
    with _lock:
        if _last_log is None or commit not in _last_log.files:
            _last_log = Log.read(folder)
        return _last_log


class Commit:
    def __init__(self, file: File) -> None:
        match = COMMIT.fullmatch(file.path)
        assert match
        self.log, self.version = log_with(file, match[1]), int(match[2])
        self.actions = [json.loads(line) for line in storage.read_bytes(file.path).splitlines() if line.strip()]
        info: dict[str, int] = next((action["commitInfo"] for action in self.actions if "commitInfo" in action), {})
        time = info.get("inCommitTimestamp") or info.get("timestamp") or int(file.modified * 1000)
        self.constants = {
            COMMIT_VERSION: pa.array([self.version]),
            COMMIT_TIME: pa.array([time], FEED_FIELDS.field(COMMIT_TIME).type),
        }

    def changes(self) -> Iterator[tuple[File, InTable, dict[str, pa.Array]]]:
        """Yield each file of changes, with what the log says of it, and the feed's columns that it lacks."""
        files = [("cdc", action["cdc"]) for action in self.actions if "cdc" in action] or [
            (kind, action[kind])
            for action in self.actions
            for kind in CHANGE_TYPES
            if kind in action and action[kind].get("dataChange", True)
        ]
        deleted = {
            kind: self._deleted_rows(self.version - (kind == "remove"))
            for kind in {kind for kind, entry in files if entry.get("deletionVector")}
        }
        for kind, entry in files:
            file = self._present(delta.located(entry["path"], self.log.folder))
            schema = self.log.schema.append(FEED_FIELDS[0]) if kind == "cdc" else self.log.schema
            rows = deleted[kind][file.path] if entry.get("deletionVector") else None
            own = {} if kind == "cdc" else {CHANGE_TYPE: pa.array([CHANGE_TYPES[kind]])}
            yield file, InTable(schema, self._partition(entry), rows), self.constants | own

    def rows(self) -> Iterator[tuple[File, InTable, dict[str, pa.Array]]]:
        """Yield the files of this version in the same way, as if it had inserted all their rows."""
        for one in self._data_files(self.version):
            yield self._present(one.path), one.table, self.constants | {CHANGE_TYPE: pa.array(["insert"])}

    def _data_files(self, version: int) -> list[DataFile]:
        paths = [file.path for file in storage.list_files(self.log.folder)]
        return delta.read_snapshot(self.log.folder, paths, str(version))[1]

    def _deleted_rows(self, version: int) -> dict[str, DeletedRows | None]:
        return {one.path: one.table.deleted for one in self._data_files(version)}

    def _present(self, path: str) -> File:
        if (file := storage.stat(path)) is None:
            raise InputError(
                f"the changes of version {self.version} of {self.log.folder} have been vacuumed away ({path} is "
                f"gone): {WITHOUT_HISTORY}"
            )
        return file

    def _partition(self, entry: Mapping[str, Any]) -> dict[str, pa.Array]:
        """Return the values of the partition columns. A removal may have them only in its path."""
        folders = (unquote(folder).partition("=") for folder in unquote(entry["path"]).split("/")[:-1])
        texts = {key: value for key, _, value in folders} | (entry.get("partitionValues") or {})
        found = {}
        for field in map(self.log.schema.field, self.log.partition_columns):
            text = texts[(field.metadata or {}).get(STORED_NAMES, field.name.encode()).decode()]
            value = pa.array([None if text in ("", "__HIVE_DEFAULT_PARTITION__") else text], pa.string())
            lacks_zone = pa.types.is_timestamp(field.type) and not str(text).endswith("Z")
            found[field.name] = (value.cast(pa.timestamp("us")) if lacks_zone else value).cast(field.type)
        return found
