"""Tables that are shuffled by a *key*, the 64-bit hash that stands for a vertex, and the join that renames keys.

A *renaming* is a table of KEY and NEW_KEY. Any other table has KEY and whatever travels with it.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from graphcore.batches.chunks import from_bytes, split_by_size, stable_hash, to_bytes
from graphcore.batches.codes import places_among
from graphcore.batches.grouping import Runs
from graphcore.edges.nesting import whole
from graphcore.edges.selecting import placed
from graphcore.support.arrays import Array, grouped
from pipeline.read.source import ROWS_PER_READ
from pipeline.runtime.elements import Chunk

KEY, NEW_KEY, OTHER_KEY = "(key)", "(new key)", "(other key)"


def keys_of(vertices: pa.ChunkedArray) -> Array:
    """Return each vertex's key. Two integers never share one. Strings may, and then only go to the same worker."""
    if pa.types.is_timestamp(vertices.type):  # their usual hash drops the fractions of a second
        vertices = vertices.cast(pa.int64())
    return stable_hash(whole(vertices)).view(np.int64)


def scattered(rows: pa.Table, buckets: int) -> Iterator[Chunk]:
    """Yield the rows as chunks, each for the bucket of its keys."""
    for part in split_by_size(rows):
        # Only the low bits are evenly spread: the least of several keys tends to be small.
        bucket = ((part[KEY].to_numpy() & 0xFFFFFFFF) * buckets >> 32).astype(np.int32)
        starts, places = Runs(pa.nulls(buckets), bucket, None).places()
        part = pa.table([placed(column, places) for column in part.columns], part.column_names)
        for number in np.flatnonzero(np.diff(starts)).tolist():
            yield Chunk(number, to_bytes(part[starts[number] : starts[number + 1]], compress=False))


def in_batches(tables: Iterable[pa.Table], rows: int = ROWS_PER_READ) -> Iterator[pa.Table]:
    """Join small tables into those of up to this many rows."""
    return map(pa.concat_tables, grouped(filter(len, tables), len, rows))


def renamed(chunks: Iterable[bytes]) -> Iterator[pa.Table]:
    """Yield a bucket's rows with the new keys that its renamings give. Other keys stay.

    Only the renamings are held, so a hub may have any number of rows. Beam lets a bucket be read twice.
    """
    names = [table for table in map(from_bytes, chunks) if NEW_KEY in table.column_names]
    rows = (table for table in map(from_bytes, chunks) if NEW_KEY not in table.column_names)
    if not names:
        yield from in_batches(rows)
        return
    old, new = (column.to_numpy() for column in pa.concat_tables(names).select([KEY, NEW_KEY]).columns)
    for table in in_batches(rows, max(2 * len(old), ROWS_PER_READ)):
        keys = table[KEY].to_numpy()
        place = places_among(keys, old)
        yield table.set_column(table.column_names.index(KEY), KEY, [np.where(place < 0, keys, new[place])])
