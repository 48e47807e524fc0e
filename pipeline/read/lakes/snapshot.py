"""What is known of a table at one version."""

import dataclasses
import zlib
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self, TypedDict

import numpy as np
import pyarrow as pa

from graphcore.edges.nesting import is_list
from graphcore.support.arrays import Array

# Keys in the metadata ("marks") of a table's fields, which say how its files know each field.
FIELD_ID = b"PARQUET:field_id"
STORED_NAMES = b"delta.columnMapping.physicalName"  # Iceberg may have several, one on each line


def with_marks(field: pa.Field, marks_of: Callable[[dict[bytes, bytes]], dict[bytes, bytes]]) -> pa.Field:
    """Return the field with `marks_of` applied to its metadata, and to that of every field nested in it."""
    kind = field.type
    if pa.types.is_struct(kind):
        kind = pa.struct(with_marks(inner, marks_of) for inner in kind)
    elif is_list(kind):
        kind = pa.large_list(with_marks(kind.value_field, marks_of))
    return pa.field(field.name, kind, metadata=marks_of(field.metadata or {}))


class Snapshot(TypedDict):
    """One version of a table, as the manifest records it."""

    path: str
    format: str
    id: str  # the table's id, which stays the same when it is moved
    version: str  # Delta's number, or the name of Iceberg's metadata file


@dataclasses.dataclass(frozen=True)
class DeletedRows:
    packed: bytes

    @classmethod
    def of(cls, is_deleted: Array) -> Self:
        return cls(zlib.compress(np.packbits(is_deleted).tobytes()))

    def mask(self, num_rows: int) -> Array:
        """Return whether each row is deleted. Rows beyond those that were marked are not."""
        return np.unpackbits(np.frombuffer(zlib.decompress(self.packed), np.uint8), count=num_rows).astype(bool)


class InTable(NamedTuple):
    """What a table's log says of one data file."""

    schema: pa.Schema  # the table's schema, which may differ from the file's
    partition: Mapping[str, pa.Array]  # the one value of each column that the file may lack, such as a partition
    deleted: DeletedRows | None = None
    bounds_of: Callable[[str], pa.Array | None] = lambda name: None  # a column's one value, or its least and greatest
    num_rows: int = 0  # if the log says


class DataFile(NamedTuple):
    path: str
    size: int
    table: InTable
