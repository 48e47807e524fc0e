"""What is known of a table at one version."""

import dataclasses
import zlib
from collections.abc import Mapping
from typing import NamedTuple, Self, TypedDict

import numpy as np
import pyarrow as pa

from graphcore.kernels.arrays import Array

# In the metadata of a table's fields: how they are known in its files.
FIELD_ID = b"PARQUET:field_id"
STORED_NAMES = b"delta.columnMapping.physicalName"  # Iceberg may have several, one on each line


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
    partition: Mapping[str, pa.Array]  # one value each
    deleted: DeletedRows | None = None


class DataFile(NamedTuple):
    path: str
    size: int
    table: InTable
