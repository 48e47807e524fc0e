"""Send rows through Beam's shuffle, and receive them in a bucket.

A chunk holds rows of one table and one window, as Arrow IPC, with the table's name and the window's start.
"""

import pickle
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa

from graphcore.results.column_types import no_rows
from pipeline.read.source import ROWS_PER_READ
from pipeline.runtime.elements import Bucket, Chunk
from pipeline.verify.checked_run import TOO_LARGE, CheckedRun
from pipeline.verify.queries import query, with_types

MAX_CHUNK_BYTES = 32 << 20

# The tables that are shuffled beside the output's own.
EDGES = "(edges)"  # The input's usable rows.
SCENARIO_ROWS = "(scenario rows)"
EXPECTED_REJECTS = "(expected rejects)"
CHANGES = "(changes)"  # See `feeds`.
VERTICES = "(vertices)"  # See `components`.

# Only a graph's bucket can tell whether the graph is too large, or lacks what a scenario names. Other rejects may have
# no graph id, and are spread over all the buckets.
REJECT_HASH = f"""if(
    reason in {TOO_LARGE} or reason = 'unknown_element' and graph_id is not null,
    hash(graph_id), hash(file, "row", graph_id, src, dst)
)"""
HASHES = {"rejects": REJECT_HASH, EXPECTED_REJECTS: REJECT_HASH, CHANGES: "hash(key)", VERTICES: "hash(vertex)"}


class Message(NamedTuple):
    """The contents of one shuffled chunk: a table's name, the start of a time window, and rows as Arrow IPC."""

    table: str
    window: int
    rows: pa.Buffer


def send(run: CheckedRun, table: str, rows: pa.Table, window: int = 0) -> Iterator[Chunk]:
    """Serialize rows of the named table, and yield them as chunks for Beam's shuffle, each keyed by its bucket.

    A row's bucket comes from the hash of its graph id, unless HASHES has another expression for the table. The start of
    a row's time window is in its column `start` or, without that column, is `window`. Each window has its own buckets,
    except that cumulative windows share theirs, since their graphs depend on the rows of earlier windows.
    """
    if not len(rows):
        return
    starts = rows["start"] if "start" in rows.column_names else pa.repeat(window, len(rows))
    rows = with_types(rows, run.schemas[table]).combine_chunks()
    numbered = rows.append_column("n", pa.arange(0, len(rows))).append_column("window_key", starts)
    hashed = HASHES.get(table, "hash(graph_id)")
    groups = query(
        f"select {hashed} % {run.buckets}, window_key, list(n) from numbered group by all", numbered=numbered
    )
    for bucket, start, positions in zip(*groups.columns, strict=True):
        key = bucket.as_py() if run.options.cumulative else bucket.as_py() + start.as_py() * run.buckets
        for data in _serialized(rows.take(positions.values)):
            yield Chunk(key, pickle.dumps(Message(table, start.as_py(), data)))


def _serialized(rows: pa.Table) -> Iterator[pa.Buffer]:
    """Yield the rows as compressed Arrow IPC, in pieces of at most MAX_CHUNK_BYTES or of a single row."""
    if len(rows) > 1 and rows.nbytes > MAX_CHUNK_BYTES:
        yield from _serialized(rows[: len(rows) // 2])
        yield from _serialized(rows[len(rows) // 2 :])
        return
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, rows.schema, options=options) as writer:
        writer.write(rows)
    yield sink.getvalue()


def unpack(bucket: Bucket) -> Iterator[Message]:
    """Yield the contents of a bucket's chunks, one at a time. A bucket can be unpacked more than once."""
    return map(pickle.loads, bucket[1])


def receive(run: CheckedRun, table: str, messages: Iterable[Message]) -> pa.Table:
    """Return all the rows of one table that are in the messages."""
    return pa.concat_tables(receive_in_parts(run, table, messages))


def receive_in_parts(run: CheckedRun, table: str, messages: Iterable[Message]) -> Iterator[pa.Table]:
    """Yield the rows of one table that are in the messages, in parts that fit in memory."""
    options = pa.ipc.IpcReadOptions(use_threads=False)
    tables = (pa.ipc.open_stream(one.rows, options=options).read_all() for one in messages if one.table == table)
    return in_parts(tables, run.schemas[table])


def in_parts(tables: Iterable[pa.Table], schema: pa.Schema) -> Iterator[pa.Table]:
    """Concatenate small tables into parts of about ROWS_PER_READ rows. There is at least one part, maybe empty."""
    waiting, count = [no_rows(schema)], 0
    for table in tables:
        if count >= ROWS_PER_READ:
            yield pa.concat_tables(waiting)
            waiting, count = [], 0
        waiting.append(with_types(table, schema))
        count += len(table)
    yield pa.concat_tables(waiting)


def pass_on(bucket: Bucket, *used: str) -> Iterator[Chunk]:
    """Yield a bucket's chunks unchanged for the next shuffle, except the chunks of the tables named in `used`."""
    key, chunks = bucket
    return (Chunk(key, data) for data in chunks if pickle.loads(data).table not in used)
