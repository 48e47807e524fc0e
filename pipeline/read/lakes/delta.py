"""Read the log of a Delta table, through `deltalake`.

That library gets a local copy of the log, so that tables are reached like all other files, with the same credentials.
"""

import contextlib
import functools
import json
import re
import tempfile
from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from deltalake import DeltaTable

from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.lakes.snapshot import FIELD_ID, DataFile, DeletedRows, InTable, Snapshot, with_marks

LOG_FILE = re.compile(r"_delta_log/(?:(\d{20})\.(?:json|checkpoint\..*(?:parquet|json))|_sidecars/.*\.parquet)")
DELETION_VECTORS = re.compile(r"(.*/)?deletion_vector_[^/]*\.bin")
COLUMN_ID = b"delta.columnMapping.id"
# The reader features that change nothing about a file's id columns, or that are applied here.
KNOWN_FEATURES = {
    "columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint", "vacuumProtocolCheck",
    "variantShredding", "variantType",
}  # fmt: skip


@contextlib.contextmanager
def opened(folder: str, paths: list[str], version: str | None) -> Iterator[DeltaTable]:
    """Open a version of the table, by default the last. `paths` are those of its files."""
    with tempfile.TemporaryDirectory() as copy:
        needed = _needed(folder, [path[len(folder) + 1 :] for path in paths], version)
        storage.in_parallel(
            folder, lambda name: storage.write_bytes(f"{copy}/{name}", storage.read_bytes(f"{folder}/{name}")), needed
        )
        table = DeltaTable(copy, version=None if version is None else int(version))
        features = {feature.removesuffix("-preview") for feature in table.protocol().reader_features or []}
        if unknown := sorted(features - KNOWN_FEATURES):
            raise InputError(f"the Delta table {folder} needs the feature {unknown[0]}: export it as plain Parquet")
        yield table


def read_snapshot(folder: str, paths: list[str], version: str | None) -> tuple[Snapshot, list[DataFile]]:
    with opened(folder, paths, version) as table:
        snapshot = Snapshot(path=folder, format="delta", id=str(table.metadata().id), version=str(table.version()))
        return snapshot, list(_data_files(table, folder))


def _needed(folder: str, names: list[str], version: str | None) -> list[str]:
    """Return the names of the files to copy: the log from its last checkpoint on, and the deletion vectors."""
    first = 0
    # This file is only a hint, and a writer may have stopped while it replaced it.
    with contextlib.suppress(json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        hinted = json.loads(storage.read_if_there(f"{folder}/_delta_log/_last_checkpoint") or b"")["version"]
        is_listed = any(name.startswith(f"_delta_log/{hinted:020}.checkpoint") for name in names)
        first = hinted if is_listed and (version is None or hinted <= int(version)) else 0
    logs = (match for match in map(LOG_FILE.fullmatch, names) if match and int(match[1] or first) >= first)
    return [*(match[0] for match in logs), *filter(DELETION_VECTORS.fullmatch, names)]


def schema_of(table: DeltaTable) -> pa.Schema:
    marks = functools.partial(_marks, table.metadata().configuration.get("delta.columnMapping.mode", "none"))
    return pa.schema(with_marks(field, marks) for field in pa.schema(table.schema().to_arrow()))


def _data_files(table: DeltaTable, folder: str) -> Iterator[DataFile]:
    schema, added = schema_of(table), pa.table(table.get_add_actions())
    if not len(added):
        return
    keys = table.metadata().partition_columns
    partitions = added["partition"].combine_chunks() if keys else None
    deleted = _deleted_rows(table, added["deletion_vector"], folder) if "deletion_vector" in added.column_names else {}
    for row, (path, size) in enumerate(zip(added["path"].to_pylist(), added["size_bytes"].to_pylist(), strict=True)):
        partition = {key: partitions.field(key).take([row]) for key in keys if partitions}
        has_vector = "deletion_vector" in added.column_names and added["deletion_vector"][row].is_valid
        rows = deleted[located(path, table.table_uri)] if has_vector else None
        num_rows = added["num_records"][row].as_py() if "num_records" in added.column_names else None
        in_table = InTable(schema, partition, rows, partition.get, num_rows or 0)
        yield DataFile(located(path, folder), size, in_table)


def _marks(mapping: str, marks: dict[bytes, bytes]) -> dict[bytes, bytes]:
    """Return the metadata that says how the files know a field: by its name, by a physical name, or by its id."""
    if mapping == "id" and COLUMN_ID in marks:
        return marks | {FIELD_ID: marks[COLUMN_ID]}
    return {} if mapping == "none" else marks


def _deleted_rows(table: DeltaTable, vectors: pa.ChunkedArray, folder: str) -> dict[str, DeletedRows]:
    places = (value for vector in vectors.drop_null().to_pylist() for value in vector.values())
    if remote := next((one for one in places if re.match(r"(?!file:)\w+://.*\.bin\Z", str(one))), None):
        raise InputError(
            f"the Delta table {folder} is a shallow clone, whose deletion vectors lie in another table ({remote}) "
            "and cannot be read there: make a deep clone, or export it as plain Parquet"
        )
    return {
        located(path.as_py(), table.table_uri): DeletedRows.of(~np.asarray(is_kept.values, bool))
        for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors())
        for path, is_kept in zip(batch["filepath"], batch["selection_vector"], strict=True)
    }


def located(uri: str, folder: str) -> str:
    """Return the path of a file that the log names. It may be absolute, since a clone's files lie in another table."""
    is_absolute = re.match(r"\w+:/|/", uri)
    return storage.from_uri(unquote(uri) if is_absolute else storage.join(folder, unquote(uri)))
