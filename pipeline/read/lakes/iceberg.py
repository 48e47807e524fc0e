"""Read an Iceberg table's metadata through `pyiceberg`, which uses our storage and no catalog."""

import contextlib
import functools
import gzip
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NoReturn

import pyarrow as pa
from pyiceberg.conversions import from_bytes
from pyiceberg.io import FileIO, InputFile, InputStream
from pyiceberg.io.pyarrow import schema_to_pyarrow
from pyiceberg.manifest import DataFileContent, FileFormat
from pyiceberg.serializers import FromInputFile
from pyiceberg.table.metadata import TableMetadata
from pyiceberg.transforms import IdentityTransform

from graphcore.edges.nesting import Nesting
from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.lakes.iceberg_deletes import Deletes, Entry
from pipeline.read.lakes.snapshot import FIELD_ID, STORED_NAMES, DataFile, InTable, Snapshot, with_marks

VERSION = re.compile(r"(?:v(\d+)|(\d{5,})-[^/]+?)(?:\.gz)?\.metadata\.json(?:\.gz)?")


class _StoredFile(InputFile):
    def __len__(self) -> int:
        file = storage.stat(self.location)
        return file.size if file else 0

    def exists(self) -> bool:
        return storage.stat(self.location) is not None

    def open(self, seekable: bool = True) -> InputStream:
        data = storage.read_bytes(self.location)
        is_unnoticed = self.location.endswith(".metadata.json.gz")  # an older name, which pyiceberg does not know
        return io.BytesIO(gzip.decompress(data) if is_unnoticed else data)


class _Files(FileIO):
    """File access for `pyiceberg`. It redirects the metadata's absolute paths, so a copy never reads the original."""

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


def read_snapshot(path: str, folder: str | None) -> tuple[Snapshot, list[DataFile]]:
    """Read the version that a metadata file describes. `folder` is the table's, if the user named that."""
    metadata = FromInputFile.table_metadata(_StoredFile(path))
    folder = folder or _folder_of(path, metadata)
    snapshot = Snapshot(path=folder, format="iceberg", id=str(metadata.table_uuid), version=path.rpartition("/")[2])
    return snapshot, list(_data_files(metadata, folder))


def _folder_of(path: str, metadata: TableMetadata) -> str:
    """Return the table's folder: the one around the metadata file if the table was copied there, or else as written."""
    written_at, snapshot = storage.from_uri(metadata.location).rstrip("/"), metadata.current_snapshot()
    first_read = storage.from_uri(snapshot.manifest_list) if snapshot else f"{written_at}/metadata/"
    inner, _, name = first_read.removeprefix(written_at).rpartition("/")
    beside = path.rpartition("/")[0]
    is_within = first_read.startswith(written_at + "/") and beside.endswith(inner)
    return beside.removesuffix(inner) if is_within and (not name or storage.stat(f"{beside}/{name}")) else written_at


def _metadata(folder: str, version: str) -> TableMetadata:
    return FromInputFile.table_metadata(_StoredFile(f"{folder}/metadata/{version}"))


def current_version(folder: str, paths: list[str]) -> tuple[str, str | None]:
    """Return the name of the table's current metadata file, and a warning if that is not certain."""
    names = [path.removeprefix(f"{folder}/metadata/") for path in paths]
    numbers = {match[0]: int(match[1] or match[2]) for match in filter(None, map(VERSION.fullmatch, names))}
    hint = (storage.read_if_there(f"{folder}/metadata/version-hint.text") or b"").decode(errors="replace").strip()
    hinted = [name for name in numbers if hint in (name, name.partition(".")[0], str(numbers[name]))]
    cure = "give --input the metadata file that its catalog names"
    if len(hinted) != 1:
        latest = _latest(folder, names)
        return (
            latest,
            f"{folder} is read at its highest file, {latest}, but only its catalog knows if that was committed: {cure}",
        )
    if numbers[hinted[0]] < max(numbers.values()):
        return hinted[
            0
        ], f"{folder} is read at {hinted[0]}, as version-hint.text says, but has later files: if they count, {cure}"
    return hinted[0], None


def _latest(folder: str, names: list[str]) -> str:
    """Find the current metadata file. Only the catalog knows for certain, so any doubt is refused.

    A commit that lost a race leaves a second file with the same number. A table that was dropped without a purge
    leaves files whose numbers may be higher than its successor's.
    """
    by_number = defaultdict(list)
    for match in filter(None, map(VERSION.fullmatch, names)):
        by_number[int(match[1] or match[2])].append(match[0])
    latest = by_number[max(by_number, default=0)]
    if len(latest) == 1:
        top, read = _metadata(folder, latest[0]), functools.partial(_metadata, folder)
        # Another table's files would be the first of all, or share their numbers with this one's.
        telling = [
            name for number, same in by_number.items() if len(same) > 1 or number == min(by_number) for name in same
        ]
        if all(read(name).table_uuid == top.table_uuid for name in telling):
            return latest[0]
        others = (one for same in by_number.values() for one in map(read, same) if one.table_uuid != top.table_uuid)
        if all(one.last_updated_ms < top.last_updated_ms for one in others):
            return latest[0]
    raise InputError(
        f"the files of the Iceberg table {folder} do not tell its current version: "
        "give --input the metadata file that its catalog names"
    )


def _data_files(metadata: TableMetadata, folder: str) -> Iterator[DataFile]:
    files, schema, snapshot = _Files(folder, metadata.location), _schema(metadata), metadata.current_snapshot()
    entries = [
        Entry(entry.data_file, entry.sequence_number or 0, manifest.partition_spec_id)
        for manifest in (snapshot.manifests(files) if snapshot else [])
        for entry in manifest.fetch_manifest_entry(files, discard_deleted=True)
    ]
    types, names = Nesting(schema).types, {}
    for name in (
        name for name, kind in types.items() if not (kind.num_fields or isinstance(kind, pa.BaseExtensionType))
    ):
        with contextlib.suppress(ValueError):  # Iceberg has other names for what is in a list
            names[metadata.schema().find_field(name).field_id] = name
    defaults = {number: metadata.schema().find_field(number).initial_default for number in names}
    deletes = Deletes(entries, files.located, folder)

    def bounds_of(entry: Entry, partition: dict[int, object], name: str) -> pa.Array | None:
        """The manifest's bounds also cover partitions by day, by month and the like."""
        with contextlib.suppress(ValueError, TypeError, KeyError, pa.ArrowException):
            field = metadata.schema().find_field(name)
            if field.field_id in partition:
                return pa.array([partition[field.field_id]], types[name])
            stored = (bounds[field.field_id] for bounds in (entry.file.lower_bounds, entry.file.upper_bounds))
            return pa.array([from_bytes(field.field_type, bound) for bound in stored], types[name])  # type: ignore[arg-type]
        return None

    for entry in (entry for entry in entries if entry.file.content == DataFileContent.DATA):
        if (kind := entry.file.file_format) != FileFormat.PARQUET:
            raise InputError(f"the Iceberg table {folder} has {kind.name} files: rewrite them as Parquet")
        # A file lacks the columns that were added later, and, if it was taken over from Hive, those of its partition.
        partition = {
            field.source_id: entry.file.partition[index]
            for index, field in enumerate(metadata.specs()[entry.spec_id].fields)
            if isinstance(field.transform, IdentityTransform) and field.source_id in names
        }
        values = {number: value for number, value in defaults.items() if value is not None} | partition
        constants = {names[number]: pa.array([value], types[names[number]]) for number, value in values.items()}
        bounds = functools.partial(bounds_of, entry, partition)
        in_table = InTable(schema, constants, deletes.of(entry), bounds, entry.file.record_count)
        yield DataFile(files.located(entry.file.file_path), entry.file.file_size_in_bytes, in_table)


def _schema(metadata: TableMetadata) -> pa.Schema:
    """Return the table's schema, with the names under which files without field ids have each field."""
    mapped = list(metadata.name_mapping() or [])
    for field in mapped:
        mapped += field.fields or []
    names = {str(field.field_id).encode(): "\n".join(field.names).encode() for field in mapped}

    def with_names(marks: dict[bytes, bytes]) -> dict[bytes, bytes]:
        return marks | ({STORED_NAMES: names[marks[FIELD_ID]]} if marks.get(FIELD_ID) in names else {})

    return pa.schema(with_marks(field, with_names) for field in schema_to_pyarrow(metadata.schema()))
