"""Plan the scan of an Iceberg table with `pyiceberg`, for the files of a version and their deleted rows."""

import contextlib
import datetime
import gzip
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg import expressions
from pyiceberg.io.pyarrow import PyArrowFile, PyArrowFileIO
from pyiceberg.manifest import DataFileContent, ManifestContent, ManifestEntry
from pyiceberg.table import FileScanTask, ManifestGroupPlanner
from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
from pyiceberg.table.metadata import TableMetadata, TableMetadataUtil
from pyiceberg.table.puffin import PuffinFile

from graphcore.edges.conditions import Condition
from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.lakes.snapshot import FIELD_ID, DeletedRows, InTable, Scan, Snapshot, conditions_on

SIGNS = {"=": "EqualTo", "<": "LessThan", "<=": "LessThanOrEqual", ">": "GreaterThan", ">=": "GreaterThanOrEqual"}
PARSERS: dict[str, Callable[[str], Any]] = {
    "int": int,
    "long": int,
    "string": str,
    "date": datetime.date.fromisoformat,
    "timestamp": datetime.datetime.fromisoformat,
    "timestamptz": datetime.datetime.fromisoformat,
}
# --where orders strings as numbers if its value is one, and Python would cut a time short at microseconds.
INEXACT = re.compile(r"string[<>]=?[-+]?[\d.]+([eE].*)?\Z|timestamp.*\.\d{7}")


class _File(PyArrowFile):
    """A manifest that `pyiceberg` reads. It only ever opens the file, so no file system of Arrow's is needed."""

    def open(self, seekable: bool = True) -> Any:
        return storage.open_file(self.location)


class _Files(PyArrowFileIO):
    """A file access class for `pyiceberg` that reads through `pipeline.storage`.

    Iceberg's metadata has absolute paths. If the table was copied or moved, paths in its old folder are redirected to
    the folder in which the metadata file `path` now lies.
    """

    def __init__(self, path: str, metadata: TableMetadata) -> None:
        super().__init__()
        self._written_at, self.folder = storage.from_uri(metadata.location).rstrip("/"), path.rsplit("/", 2)[0]
        snapshot = metadata.current_snapshot()
        if snapshot and not (
            storage.from_uri(snapshot.manifest_list).startswith(self._written_at + "/")
            and storage.stat_unless_folder(self.located(snapshot.manifest_list))
        ):
            self.folder = self._written_at  # The metadata file lies outside its table.

    def located(self, uri: str) -> str:
        """Convert a URI from the table's metadata to the file's present path, which differs if the table was moved."""
        path = storage.from_uri(uri)
        return path.replace(self._written_at, self.folder, path.startswith(self._written_at + "/"))

    def new_input(self, location: str) -> PyArrowFile:
        return _File(self.located(location), "", None)


def scan(path: str, version: str | None, conditions: Sequence[Condition] = ()) -> Scan:
    """Return a record of one version of an Iceberg table, and an entry for each of its data files.

    `path` is the table's metadata file. `version` may name another metadata file in the same folder, which is then used
    instead. Files that cannot have a row which meets the `conditions` of --where are left out.
    """
    beside, _, name = path.rpartition("/")
    version = version or name
    text = storage.read_bytes(f"{beside}/{version}")
    metadata = TableMetadataUtil.parse_raw((gzip.decompress(text) if text.startswith(b"\x1f\x8b") else text).decode())
    io = _Files(path, metadata)
    snapshot = Snapshot(path=io.folder, format="iceberg", id=str(metadata.table_uuid), version=version)
    return snapshot, list(_data_files(metadata, io, conditions))


def _data_files(metadata: TableMetadata, io: _Files, conditions: Sequence[Condition]) -> Iterator[InTable]:
    """Yield an entry for each data file of the current snapshot that may have rows which meet the conditions."""
    schema, snapshot = metadata.schema(), metadata.current_snapshot()
    manifests = snapshot.manifests(io) if snapshot else []
    oldest = min((one.min_sequence_number for one in manifests if one.content == ManifestContent.DATA), default=0)

    def is_needed(entry: ManifestEntry) -> bool:
        """Tell whether the scan should use a manifest entry: true unless the entry is an equality delete file.

        Equality deletes, which delete rows by value, are not supported. Such a file is ignored if the table has no
        older data file for it to affect, and otherwise raises `InputError`.
        """
        is_by_value = entry.data_file.content == DataFileContent.EQUALITY_DELETES
        if is_by_value and (entry.sequence_number or 0) > oldest:
            raise InputError(
                f"the Iceberg table {io.folder} has equality deletes, which are not applied: export it as plain "
                "Parquet, or call Spark's rewrite_data_files with options => map('rewrite-all', 'true')"
            )
        return not is_by_value

    tasks = ManifestGroupPlanner(metadata, io, _row_filter(metadata, conditions)).plan_files(manifests, is_needed)
    positions, in_table = _deleted_positions(io, tasks), _described(metadata)
    defaults = {number: schema.find_field(number).initial_default for number in schema.field_ids}
    for file in (task.file for task in tasks):
        if file.file_format != "PARQUET":
            raise InputError(
                f"the Iceberg table {io.folder} has {file.file_format.name} files: rewrite them as Parquet"
            )
        # A file lacks the columns that were added later, and, if it was taken over from Hive, those of its partition.
        values = defaults | {
            field.source_id: file.partition[index]
            for index, field in enumerate(metadata.specs()[file.spec_id].fields)
            if str(field.transform) == "identity"
        }
        named = {str(schema.find_column_name(number)): value for number, value in values.items() if value is not None}
        deleted = None
        if file.file_path in positions:
            deleted = DeletedRows.of(np.bincount(np.concatenate(positions[file.file_path])))
        yield in_table._replace(
            path=io.located(file.file_path), size=file.file_size_in_bytes, values=named, deleted=deleted
        )


def _deleted_positions(io: _Files, tasks: Iterable[FileScanTask]) -> dict[str, list[pa.Array]]:
    """Read the delete files of an Iceberg scan, and return the numbers of the deleted rows by data file path.

    pyiceberg is not left to apply the deletes, since the remaining rows would then lose their numbers in the file.
    """
    found = defaultdict(list)
    for file in {one for task in tasks for one in task.delete_files}:
        data = storage.read_bytes(io.located(file.file_path))
        if file.file_format == "PUFFIN":
            for vector in deletion_vectors_from_puffin_file(PuffinFile(data)):
                found[vector.referenced_data_file].append(vector.to_vector())
        else:
            rows = pq.ParquetFile(pa.BufferReader(data)).read(["file_path", "pos"]).group_by("file_path")
            for path, positions in zip(*rows.aggregate([("pos", "list")]).columns, strict=True):
                found[path.as_py()].append(positions.values)
    return found


def _row_filter(metadata: TableMetadata, conditions: Sequence[Condition]) -> expressions.BooleanExpression:
    """Translate the conditions of --where into an expression by which `pyiceberg` skips data files.

    A condition is left out if `pyiceberg` might evaluate it differently, so that no file with a matching row is
    skipped.
    """
    found: expressions.BooleanExpression = expressions.AlwaysTrue()
    types = {field.name: str(field.field_type) for field in metadata.schema().fields}
    for column, sign, value, *_ in conditions_on(list(types), conditions):
        kind = types[column]
        with contextlib.suppress(KeyError, ValueError):
            literal = PARSERS[kind](value)
            if not INEXACT.match(kind + sign + value):
                found &= getattr(expressions, SIGNS.get(sign, "NotEqualTo"))(column, literal)
    return found


def _described(metadata: TableMetadata) -> InTable:
    """Return an `InTable` with what all the data files of an Iceberg table share, to be copied and completed for each.

    It has the table's schema, and a function that gives a field's id and the names that it may have in the files.
    """
    mapped = list(metadata.name_mapping() or [])
    for one in mapped:
        mapped += one.fields or []
    names = {one.field_id: one.names for one in mapped}

    def stored_as(field: pa.Field) -> tuple[bytes, list[str]]:
        return field.metadata[FIELD_ID], names.get(int(field.metadata[FIELD_ID]), [field.name])

    return InTable(metadata.schema().as_arrow(), stored_as)
