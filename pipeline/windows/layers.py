"""Rows by a 64-bit key, in files that are never changed: a log-structured merge tree.

A key's rows are those in the newest layer that has the key. Each layer is more than twice the size of the next, so
there are few, and a row is rewritten a logarithmic number of times. A layer is an Arrow IPC file of small batches,
sorted by key. Its last two batches hold only keys: each batch's first, and all of them if they are few.
The file has checksums.
"""

import contextlib
import dataclasses
import itertools
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphcore.edges.edge_table import as_schema
from graphcore.edges.nesting import is_list, lengths, whole
from graphcore.history.spans import KEY
from graphcore.support.arrays import Array, offsets_of
from pipeline import storage
from pipeline.windows.checksums import checked, create_checked

BATCH_BYTES = 32 << 10
BATCHES_MERGED_AT_ONCE = 1024
MAX_KEYS_LISTED = 1 << 16
WRITING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
READING = pa.ipc.IpcReadOptions(use_threads=False)


class Layer(NamedTuple):
    name: str
    size: int  # in memory
    time: int  # of its newest rows


Filter = Callable[[pa.Table], pa.Table]


def _all(rows: pa.Table) -> pa.Table:
    return rows


def _keys_of(rows: pa.Table | pa.RecordBatch) -> Array:
    return np.asarray(rows[KEY], np.uint64)


class _OpenLayer:
    def __init__(self, file: pa.ipc.RecordBatchFileReader, schema: pa.Schema) -> None:
        self._file, self._schema = file, schema
        self.firsts, self._all_keys = (_keys_of(file.get_batch(file.num_record_batches - back)) for back in (2, 1))

    def _batches(self, numbers: Iterable[int]) -> pa.Table:
        return pa.Table.from_batches(map(self._file.get_batch, numbers), self._file.schema)

    def with_keys(self, keys: Array) -> Iterator[pa.Table]:
        keys = keys[np.isin(keys, self._all_keys)] if len(self._all_keys) else keys
        numbers = np.unique(np.searchsorted(self.firsts, keys, side="right") - 1)
        for some in np.array_split(numbers[numbers >= 0], len(numbers) // BATCHES_MERGED_AT_ONCE + 1):
            rows = self._batches(some.tolist()).combine_chunks()
            yield self._widened(rows.filter(np.isin(_keys_of(rows), keys)))

    def between(self, least: np.uint64, greatest: np.uint64) -> pa.Table:
        start, stop = np.searchsorted(self.firsts, [least, greatest], side="right").tolist()
        return self._widened(_between(self._batches(range(max(start - 1, 0), stop)), least, greatest))

    def _widened(self, rows: pa.Table) -> pa.Table:
        """Cast rows to the schema. An earlier layer may have narrower types, or lack columns (then null)."""
        return as_schema(rows, self._schema)


def _between(rows: pa.Table, least: np.uint64, greatest: np.uint64) -> pa.Table:
    keys = _keys_of(rows)
    return rows[np.searchsorted(keys, least) : np.searchsorted(keys, greatest, side="right")]


@dataclasses.dataclass(frozen=True)
class Layers:
    """The layers of one tree. `schema` begins with KEY, and layers with narrower types are cast to it when read."""

    folder: str
    schema: pa.Schema
    layers: Sequence[Layer]  # the oldest first

    @contextlib.contextmanager
    def _opened(self, layers: Sequence[Layer]) -> Iterator[list[_OpenLayer]]:
        """Open the layers, and yield them with the newest first."""
        with contextlib.ExitStack() as files:
            paths = [storage.join(self.folder, layer.name) for layer in reversed(layers)]
            streams = [checked(files.enter_context(storage.open_file(path)), path) for path in paths]
            yield [_OpenLayer(pa.ipc.open_file(stream, options=READING), self.schema) for stream in streams]

    def find(self, keys: Array) -> pa.Table:
        found, keys = [pa.Table.from_batches([], self.schema)], np.unique(keys)
        with self._opened(self.layers) as layers:
            for rows in (rows for layer in layers for rows in layer.with_keys(keys)):
                found.append(rows)
                keys = keys[~np.isin(keys, _keys_of(rows))]
        return pa.concat_tables(found)

    def all_rows(self) -> pa.Table:
        with self._opened(self.layers) as layers:
            return pa.concat_tables(_merged(pa.Table.from_batches([], self.schema), layers))

    def adding(
        self, rows: pa.Table, prefix: str, time: int, kept: Filter = _all, kept_in_oldest: Filter = _all
    ) -> list[Layer]:
        """Write the rows as a layer, merged with smaller ones, and return all layers. `kept` filters the result.

        `kept_in_oldest` does so only if no older layer stays, whose rows would show again in place of those dropped.
        """
        rows, stay, size = rows.take(np.argsort(_keys_of(rows), kind="stable")), list(self.layers), rows.nbytes
        while stay and stay[-1].size <= 2 * size:
            size += stay.pop().size
        name = f"{prefix}{uuid.uuid4().hex}.arrow"
        with (
            self._opened(self.layers[len(stay) :]) as older,
            create_checked(storage.join(self.folder, name)) as stream,
            pa.ipc.new_file(stream, self.schema, options=WRITING) as file,
        ):
            size = _write(file, map(_all if stay else kept_in_oldest, map(kept, _merged(rows, older))), self.schema)
        return [*stay, Layer(name, size, time)]


def _merged(newest: pa.Table, older: Sequence[_OpenLayer]) -> Iterator[pa.Table]:
    """Yield the merged rows in the order of their keys, one range of keys at a time."""
    firsts = np.unique(np.concatenate([np.zeros(1, np.uint64), *(layer.firsts for layer in older)]))
    starts = firsts[::BATCHES_MERGED_AT_ONCE]
    for least, greatest in zip(starts, np.roll(starts, -1) - np.uint64(1), strict=True):  # the last wraps round
        rows = _between(newest, least, greatest)
        for more in (layer.between(least, greatest) for layer in older):
            rows = pa.concat_tables([rows, more.filter(~np.isin(_keys_of(more), _keys_of(rows)))])
        yield rows.take(np.argsort(_keys_of(rows), kind="stable")) if older else rows


def _write(file: pa.ipc.RecordBatchFileWriter, tables: Iterable[pa.Table], schema: pa.Schema) -> int:
    """Write a layer, and return its size in memory. A key's rows stay in one batch."""
    firsts, all_keys, size = [np.empty(0, np.uint64)], [np.empty(0, np.uint64)], 0
    for rows in filter(len, tables):
        batch, keys = pa.record_batch([whole(column) for column in rows.columns], schema=schema), _keys_of(rows)
        weights = (
            1 + sum(lengths(column) for column in batch.columns if is_list(column.type)) + np.zeros(len(keys), int)
        )
        offsets = offsets_of(weights) * (batch.nbytes / weights.sum())
        cuts = np.searchsorted(offsets, np.arange(0, offsets[-1], BATCH_BYTES), side="right") - 1
        starts = np.unique(np.searchsorted(keys, keys[np.minimum(cuts, len(keys) - 1)]))
        for start, stop in itertools.pairwise([*starts.tolist(), len(keys)]):
            file.write_batch(batch[start:stop])
        firsts.append(keys[starts])
        if sum(map(len, all_keys)) <= MAX_KEYS_LISTED:
            all_keys.append(keys)
        size += batch.nbytes
    listed = np.concatenate(all_keys)
    for keys in (np.concatenate(firsts), listed[: 0 if len(listed) > MAX_KEYS_LISTED else None]):
        file.write_batch(
            pa.record_batch([keys, *(pa.nulls(len(keys), kind) for kind in schema.types[1:])], schema=schema)
        )
    return size
