"""What goes through the shuffle: rows as Arrow IPC, behind the name of their *side*, which is where they are from."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from pipeline.runtime.elements import Chunk
from pipeline.verify.ids import Numbered, hashes
from pipeline.verify.joins import Array, grouped, offsets_of, tally

MAX_CHUNK_BYTES = 32 << 20
# The sides that come from the input. Each of the others is a table of the output, by its name.
EDGES = "(edges)"
UNUSABLE = "(unusable)"


@dataclasses.dataclass(frozen=True)
class Routes:
    """Gives rows their keys, each for a window and a bucket. `window` is the windows' length, if there are any."""

    buckets: int
    window: int | None

    def keys(self, start: Array | int | None, *columns: Numbered) -> Array:
        """Return the keys of rows whose windows start at `start`. Rows with equal `columns` get the same bucket."""
        buckets = (sum(map(hashes, columns[1:]), hashes(columns[0])) % np.uint64(self.buckets)).astype(np.int64)
        return buckets if start is None or not self.window else buckets + start // self.window * self.buckets

    def start_of(self, key: int) -> int | None:
        return key // self.buckets * self.window if self.window else None


def to_chunks(side: str, rows: pa.Table, keys: Array) -> Iterator[Chunk]:
    """Yield the rows as chunks, by key. Only a chunk of one row can be above MAX_CHUNK_BYTES."""
    encoded = pa.array(keys).dictionary_encode()
    group, distinct = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
    if len(distinct) > 1:
        rows = rows.take(grouped(group, len(distinct)))
    starts = offsets_of(tally(group, len(distinct)))
    for key, start, stop in zip(distinct, starts, starts[1:], strict=False):
        waiting = rows[start:stop].to_batches()
        while waiting:
            batch = waiting.pop()
            own = trimmed(batch)
            if len(batch) > 1 and own.nbytes > MAX_CHUNK_BYTES:
                waiting += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
            else:
                yield Chunk(key, _written(side, own))


def trimmed(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Drop the labels that are not in use, since a slice of a column keeps the whole of its dictionary."""
    return pa.record_batch([_trimmed(column) for column in batch.columns], batch.schema.names)


def _trimmed(column: pa.Array) -> pa.Array:
    if not pa.types.is_dictionary(column.type):
        return column
    used = column.indices.dictionary_encode()
    return pa.DictionaryArray.from_arrays(used.indices, column.dictionary.take(used.dictionary))


def _written(side: str, batch: pa.RecordBatch) -> bytes:
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    body = pa.BufferOutputStream()
    with pa.ipc.new_stream(body, batch.schema, options=options) as writer:
        writer.write(batch)
    return b"".join([f"{side}\n".encode(), body.getvalue()])


def is_of(side: str, chunk: bytes) -> bool:
    return chunk.startswith(f"{side}\n".encode())


def opened(all_chunks: Iterable[bytes], sides: Sequence[str]) -> Iterator[tuple[str, pa.RecordBatch]]:
    """Yield the side and the rows of each chunk that is of one of these sides."""
    for chunk in all_chunks:
        end = chunk.index(b"\n")
        if (side := chunk[:end].decode()) in sides:
            options = pa.ipc.IpcReadOptions(use_threads=False)
            yield side, pa.ipc.open_stream(chunk[end + 1 :], options=options).read_next_batch()
