"""Iceberg's delete files: those that name rows by position are applied, and those that name values are refused."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg.manifest import DataFile, DataFileContent, FileFormat
from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
from pyiceberg.table.puffin import PuffinFile

from graphcore.errors import InputError
from graphcore.support.arrays import Array
from pipeline import storage
from pipeline.read.lakes.snapshot import DeletedRows

COMPACT = ", or call Spark's rewrite_data_files with options => map('rewrite-all', 'true')"


class Entry(NamedTuple):
    """A file of a snapshot. A delete file bears only on data files that are no newer than itself."""

    file: DataFile
    sequence: int
    spec_id: int

    @property
    def partition(self) -> object:
        """The file's partition, or None if the table had no partitions. A delete file may then bear on all."""
        return (self.spec_id, self.file.partition) if len(self.file.partition) else None


class Deletes:
    def __init__(self, entries: Sequence[Entry], located: Callable[[str], str], folder: str) -> None:
        self._folder = folder
        self._positions: dict[str, list[tuple[int, Array]]] = defaultdict(list)  # (sequence, rows) by data file
        self._last_by_value: dict[object, int] = defaultdict(int)  # last equality delete's sequence, by partition
        for entry in entries:
            if entry.file.content == DataFileContent.POSITION_DELETES:
                for path, positions in self._positions_in(entry.file.file_format, located(entry.file.file_path)):
                    self._positions[storage.from_uri(path)].append((entry.sequence, positions))
            elif entry.file.content == DataFileContent.EQUALITY_DELETES:
                self._last_by_value[entry.partition] = max(self._last_by_value[entry.partition], entry.sequence)

    def of(self, data: Entry) -> DeletedRows | None:
        if max(self._last_by_value[data.partition], self._last_by_value[None]) > data.sequence:
            raise self._refusal("equality deletes", COMPACT)
        found = self._positions[storage.from_uri(data.file.file_path)]
        if not (found := [(sequence, rows) for sequence, rows in found if sequence >= data.sequence]):
            return None
        is_deleted = np.zeros(data.file.record_count, bool)
        for _, rows in found:
            is_deleted[rows] = True
        return DeletedRows.of(is_deleted)

    def _positions_in(self, kind: FileFormat, path: str) -> Iterator[tuple[str, Array]]:
        if kind == FileFormat.PUFFIN:
            for vector in deletion_vectors_from_puffin_file(PuffinFile(storage.read_bytes(path))):
                yield vector.referenced_data_file, np.asarray(vector.to_vector())
        elif kind == FileFormat.PARQUET:
            rows = pq.ParquetFile(pa.BufferReader(storage.read_bytes(path))).read(["file_path", "pos"])
            for name, positions in zip(*rows.group_by("file_path").aggregate([("pos", "list")]).columns, strict=True):
                yield name.as_py(), np.asarray(positions.values)
        else:
            raise self._refusal(f"delete files in {kind.name}", "")

    def _refusal(self, what: str, other_cure: str) -> InputError:
        return InputError(
            f"the Iceberg table {self._folder} has {what}, which are not applied: "
            f"export it as plain Parquet{other_cure}"
        )
