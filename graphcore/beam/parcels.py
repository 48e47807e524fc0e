"""The forms in which a user's rows cross the shuffle. A message has few rows, and Arrow's framing takes a kilobyte.

A chunk's first byte tells its form. Besides those here, it may be a packed batch, kinds, or withdrawn keys.
"""

import pickle
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from graphcore.batches.chunks import from_bytes, to_bytes
from graphcore.beam.kinds import Kind
from graphcore.edges.edge_table import as_schema
from graphcore.edges.id_types import IdTypes, id_type

ROWS, TABLE, SQUEEZED = b"r", b"t", b"z"  # as Python values; in Arrow's format; any other chunk, compressed
MOST_ROWS_AS_VALUES = 50
MOST_BYTES_SQUEEZED = 4096
# The types whose values come back from Python as they were.
PLAIN_TYPES = {
    str(kind): kind
    for kind in (pa.null(), pa.int8(), pa.int32(), pa.int64(), pa.float64(), pa.string(), pa.large_binary())
}


def squeezed(chunk: bytes) -> bytes:
    return SQUEEZED + zlib.compress(chunk, 1) if len(chunk) <= MOST_BYTES_SQUEEZED else chunk


def unsqueezed(chunk: bytes) -> bytes:
    return zlib.decompress(chunk[len(SQUEEZED) :]) if chunk.startswith(SQUEEZED) else chunk


class Parcels:
    """Makes chunks of slices of one edge table, or of one table of changes."""

    def __init__(self, rows: pa.Table, table: str | None, num_parcels: int) -> None:
        fields = [(field.name, getattr(field.type, "value_type", field.type)) for field in rows.schema]
        self._rows, self._table = as_schema(rows, pa.schema(fields)), table
        self._header = (tuple((name, str(kind)) for name, kind in fields), table)
        is_plain = all(str(kind) in PLAIN_TYPES for _, kind in fields)
        is_few = is_plain and len(rows) <= MOST_ROWS_AS_VALUES * num_parcels
        self._values = list(zip(*self._rows.to_pydict().values(), strict=True)) if is_few else None

    def chunk(self, start: int, stop: int) -> bytes:
        if self._values is not None:
            return ROWS + pickle.dumps((self._header, self._values[start:stop]))
        rows = self._rows[start:stop].replace_schema_metadata({"table": self._table or ""})
        return squeezed(TABLE + to_bytes(rows))


def is_parcel(chunk: bytes) -> bool:
    return chunk.startswith((ROWS, TABLE))


def tables_in(parcels: Iterable[bytes]) -> Iterator[tuple[pa.Table, Kind]]:
    """Yield the rows of these chunks, with their kinds. Those that came as values are joined."""
    values: dict[Any, list[Sequence[object]]] = defaultdict(list)
    for chunk in parcels:
        if chunk.startswith(ROWS):
            header, rows = pickle.loads(chunk[len(ROWS) :])
            values[header] += rows
        else:
            table = from_bytes(chunk[len(TABLE) :])
            yield _with_kind(table.replace_schema_metadata(), table.schema.metadata[b"table"].decode() or None)
    for (fields, name), rows in values.items():
        schema = pa.schema((column, PLAIN_TYPES[kind]) for column, kind in fields)
        yield _with_kind(pa.table(list(zip(*rows, strict=True)), schema=schema), name)


def _with_kind(rows: pa.Table, table: str | None) -> tuple[pa.Table, Kind]:
    types = dict(zip(rows.column_names, rows.schema.types, strict=True))
    graph = types["graph_id"] if pa.types.is_struct(types["graph_id"]) else id_type(types["graph_id"], "")
    return rows, Kind.of(rows, IdTypes(graph, types["src"], types.get("edge_id", pa.null())), table)
