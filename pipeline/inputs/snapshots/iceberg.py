"""Iceberg tables, through `pyiceberg`, without a catalog. It reads the metadata through our storage."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NoReturn

import pyarrow as pa
from pyiceberg.io import FileIO, InputFile, InputStream
from pyiceberg.io.pyarrow import schema_to_pyarrow
from pyiceberg.manifest import DataFileContent, FileFormat
from pyiceberg.serializers import FromInputFile
from pyiceberg.table.metadata import TableMetadata
from pyiceberg.transforms import IdentityTransform

from graphcore.errors import InputError
from pipeline import storage
from pipeline.inputs.snapshots.snapshot import STORED_NAMES, DataFile, InTable, Snapshot

VERSION = re.compile(r"(?:v(\d+)|(\d{5,})-[^/]+?)(?:\.gz)?\.metadata\.json(?:\.gz)?")


class _StoredFile(InputFile):
    def __len__(self) -> int:
        file = storage.stat(self.location)
        return file.size if file else 0

    def exists(self) -> bool:
        return storage.stat(self.location) is not None

    def open(self, seekable: bool = True) -> InputStream:
        return io.BytesIO(storage.read_bytes(self.location))


class _Files(FileIO):
    """Paths in the metadata are absolute. In a table that was copied, they must not lead back to the original."""

    def __init__(self, folder: str, written_at: str) -> None:
        super().__init__()
        self._folder, self._written_at = folder, storage.from_uri(written_at).rstrip("/")

    def located(self, uri: str) -> str:
        path = storage.from_uri(uri)
        return self._folder + path.removeprefix(self._written_at) if path.startswith(self._written_at + "/") else path

    def new_input(self, location: str) -> InputFile:
        return _StoredFile(self.located(location))

    def new_output(self, location: object) -> NoReturn:
        raise PermissionError("an input is never written")

    delete = new_output


def read_snapshot(folder: str, paths: list[str], version: str | None) -> tuple[Snapshot, list[DataFile]]:
    version = version or _latest(folder, [path.removeprefix(f"{folder}/metadata/") for path in paths])
    metadata = _metadata(folder, version)
    snapshot = Snapshot(path=folder, format="iceberg", id=str(metadata.table_uuid), version=version)
    return snapshot, list(_data_files(metadata, folder))


def _metadata(folder: str, version: str) -> TableMetadata:
    return FromInputFile.table_metadata(_StoredFile(f"{folder}/metadata/{version}"))


def _latest(folder: str, names: list[str]) -> str:
    """Only the catalog knows for certain. A commit that lost a race leaves a second file with the same number."""
    by_number = defaultdict(list)
    for match in filter(None, map(VERSION.fullmatch, names)):
        by_number[int(match[1] or match[2])].append(match[0])
    latest = by_number[max(by_number, default=0)]
    rivals = [name for names in by_number.values() if len(names) > 1 for name in names]
    if len(latest) != 1 or len({_metadata(folder, name).table_uuid for name in rivals}) > 1:
        raise InputError(
            f"the files of the Iceberg table {folder} do not tell its current version: "
            "give --input the metadata file that its catalog names"
        )
    return latest[0]


def _data_files(metadata: TableMetadata, folder: str) -> Iterator[DataFile]:
    files, schema, snapshot = _Files(folder, metadata.location), _schema(metadata, folder), metadata.current_snapshot()
    for manifest in snapshot.manifests(files) if snapshot else []:
        spec = metadata.specs()[manifest.partition_spec_id]
        names = [metadata.schema().find_column_name(field.source_id) or "" for field in spec.fields]
        for file in (entry.data_file for entry in manifest.fetch_manifest_entry(files, discard_deleted=True)):
            if file.content != DataFileContent.DATA:
                raise InputError(
                    f"the Iceberg table {folder} has delete files, which are not applied: compact it "
                    "(in Spark, rewrite_data_files with remove-dangling-deletes), or export it as plain Parquet"
                )
            if file.file_format != FileFormat.PARQUET:
                raise InputError(
                    f"the Iceberg table {folder} has {file.file_format.name} files: rewrite them as Parquet"
                )
            # Files that were taken over from Hive lack the columns by which they are partitioned.
            partition = {
                name: pa.array([file.partition[index]], schema.field(name).type)
                for index, (name, field) in enumerate(zip(names, spec.fields, strict=True))
                if isinstance(field.transform, IdentityTransform)
                and name in schema.names
                and _is_plain(schema.field(name).type)
            }
            yield DataFile(files.located(file.file_path), file.file_size_in_bytes, InTable(schema, partition))


def _is_plain(kind: pa.DataType) -> bool:
    return not isinstance(kind, pa.BaseExtensionType)


def _schema(metadata: TableMetadata, folder: str) -> pa.Schema:
    """With the names under which files without field ids have the columns."""
    if defaults := [field.name for field in metadata.schema().fields if field.initial_default is not None]:
        raise InputError(
            f"the Iceberg table {folder} has a default for old rows in {defaults[0]!r}: export it as Parquet"
        )
    names = {field.field_id: field.names for field in metadata.name_mapping() or []}
    return pa.schema(
        field.with_metadata(field.metadata | {STORED_NAMES: "\n".join(names.get(own.field_id, [own.name]))})
        for own, field in zip(metadata.schema().fields, schema_to_pyarrow(metadata.schema()), strict=True)
    )
