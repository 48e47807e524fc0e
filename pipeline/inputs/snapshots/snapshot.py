"""What is known of a table at one version."""

import dataclasses
import zlib
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self, TypedDict

import numpy as np
import pyarrow as pa

from graphcore.arrays import Array
from graphcore.tables.nesting import is_list

# In the metadata of a table's fields: how they are known in its files.
FIELD_ID = b"PARQUET:field_id"
STORED_NAMES = b"delta.columnMapping.physicalName"  # Iceberg may have several, one on each line


def with_marks(field: pa.Field, marks_of: Callable[[dict[bytes, bytes]], dict[bytes, bytes]]) -> pa.Field:
    """Return the field with new metadata, which is made from the old, also for all the fields nested in it."""
    kind = field.type
    if pa.types.is_struct(kind):
        kind = pa.struct(with_marks(inner, marks_of) for inner in kind)
    elif is_list(kind):
        kind = pa.large_list(with_marks(kind.value_field, marks_of))
    return pa.field(field.name, kind, metadata=marks_of(field.metadata or {}))


class Snapshot(TypedDict):
    """As the manifest records it."""

    path: str
    format: str
    id: str  # the table's, which stays when it is moved
    version: str  # Delta's number, or the name of Iceberg's metadata file


@dataclasses.dataclass(frozen=True)
class DeletedRows:
    packed: bytes

    @classmethod
    def of(cls, is_deleted: Array) -> Self:
        return cls(zlib.compress(np.packbits(is_deleted).tobytes()))

    def mask(self, num_rows: int) -> Array:
        """Rows beyond those that were marked are not deleted."""
        return np.unpackbits(np.frombuffer(zlib.decompress(self.packed), np.uint8), count=num_rows).astype(bool)


class InTable(NamedTuple):
    """What a table's log says of one data file."""

    schema: pa.Schema  # the table's
    partition: Mapping[str, pa.Array]  # the one value of each column that the file may lack, such as a partition
    deleted: DeletedRows | None = None


class DataFile(NamedTuple):
    path: str
    size: int
    table: InTable
