"""Pack batches as bytes for the shuffle, and hash ids. Streams store both, so neither format nor hash may change."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.batches.batch import EdgeBatch
from graphcore.batches.codes import Codebook, code_of_each, encode, first_seen, hash_labels, joined, narrow
from graphcore.edges.conversions import TICKS_PER_SECOND
from graphcore.edges.fast_arrays import buffers_of, has_bytes, label_type, taken
from graphcore.support.arrays import Array, offsets_of

# Dataflow's streaming engine takes elements of up to 80 MB.
MAX_ELEMENT_BYTES = 32 << 20
LENGTHS = "(lengths of the labels)"
UNPACKING = pa.ipc.IpcReadOptions(use_threads=False)


def split_by_size(table: pa.Table) -> Iterator[pa.Table]:
    """Yield consecutive slices of a table, each of at most about MAX_ELEMENT_BYTES, or else of a single row."""
    waiting = [table]
    while waiting:
        part = waiting.pop()
        if part.num_rows > 1 and _own_bytes(part) > MAX_ELEMENT_BYTES:
            waiting += [part.slice(part.num_rows // 2), part.slice(0, part.num_rows // 2)]
        elif part.num_rows:
            yield part


def _own_bytes(table: pa.Table) -> float:
    """Estimate the bytes that a slice of a table would need if it were stored by itself.

    A dictionary-encoded slice still refers to the whole dictionary, so at most one entry of average size is counted for
    each row.
    """
    total = 0.0
    for chunk in (chunk for column in table.columns for chunk in column.chunks):
        if pa.types.is_dictionary(chunk.type):
            total += chunk.indices.nbytes + chunk.dictionary.nbytes * min(1, len(chunk) / max(len(chunk.dictionary), 1))
        else:
            total += chunk.nbytes
    return total


def stable_hash(ids: pa.Array) -> Array:
    """Return a 64-bit hash of each id, which is the same in every process.

    Equal ids have equal hashes even if their types differ in integer width, in string layout or in time unit.
    """
    if pa.types.is_struct(ids.type):
        hashes: Array = np.zeros(len(ids), np.uint64)
        for part in ids.flatten():
            hashes = mix(hashes) ^ stable_hash(part)
        return hashes
    if pa.types.is_decimal(ids.type):
        return mix(np.frombuffer(ids.buffers()[1], np.uint64)[2 * ids.offset :: 2][: len(ids)])
    if (stored := label_type(ids.type)) is not None:
        return mix(hash_labels(ids.cast(stored)))
    _, [codes] = encode([pa.chunked_array([ids])], ids.type)
    if pa.types.is_timestamp(ids.type):
        codes = codes // TICKS_PER_SECOND[ids.type.unit]
    return mix(codes.view(np.uint64))


def mix(bits: Array) -> Array:
    """Return a well-mixed hash of each uint64, computed with the final step of the SplitMix64 generator."""
    for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
        bits = np.bitwise_xor(bits, shifted := bits >> np.uint64(shift), out=shifted)
        bits *= np.uint64(factor)
    return bits


def pack(batch: EdgeBatch) -> bytes:
    """Serialise a batch as uncompressed bytes, which `unpack` reads back."""
    return to_bytes(as_row(batch), compress=False)


def as_row(batch: EdgeBatch) -> pa.RecordBatch:
    """Return a batch as an Arrow record batch of one row, in which each of the batch's arrays is one list value.

    A chunk, the element that is shuffled, is this row serialised. Vertex ids such as strings are stored as an array of
    ids (`labels`) and indices into that array (`src` and `dst`). If every end of every row has its own entry in
    `labels`, the entries are stored in the order of the rows, and the indices are left out.
    """
    src, dst, labels = batch.src, batch.dst, batch.vertices.labels
    is_spelled_out = labels is not None and batch.vertices.is_one_for_each_end
    if is_spelled_out:
        src, dst, labels = src[:0], dst[:0], taken(labels, joined([src, dst]))
    elif labels is not None and len(labels) > len(src) // 4:  # Keep only the labels that are in use.
        codes = np.concatenate([src, dst])
        new_codes, count = first_seen(codes)
        old_code = code_of_each(new_codes, count, codes)
        src, dst, labels = new_codes[: len(src)], new_codes[len(src) :], taken(labels, old_code)
    arrays = {
        "graph_ids": batch.graph_ids,
        "counts": pa.array(narrow(np.concatenate([batch.sizes, batch.declared_vertices, batch.declarations]))),
        "src": pa.array(narrow(src)),
        "dst": pa.array(narrow(dst)),
        "vertex_type": pa.nulls(0, batch.vertices.type),
        "labels": pa.nulls(0) if labels is None else labels,
        **batch.attributes,
    }
    if labels is not None and has_bytes(labels.type):  # A length takes a byte, but an offset takes eight.
        starts, data = buffers_of(labels)
        arrays |= {"labels": pa.array(data[starts[0] : starts[-1]]), LENGTHS: pa.array(narrow(np.diff(starts)))}
    return pa.record_batch({name: pa.ListArray.from_arrays([0, len(array)], array) for name, array in arrays.items()})


def unpack(chunk: bytes) -> EdgeBatch:
    """Deserialise the bytes that `pack` or `to_chunks` made back into a batch."""
    row = from_bytes(chunk)
    arrays = {name: row[name].chunk(0).values for name in row.column_names}
    graph_ids, counts, src, dst, vertex_type, labels = map(
        arrays.pop, ["graph_ids", "counts", "src", "dst", "vertex_type", "labels"]
    )
    sizes, declared_vertices, declarations = counts.to_numpy().astype(np.int64).reshape(3, -1)
    offsets, id_type = offsets_of(sizes), vertex_type.type
    is_spelled_out = len(src) == 0
    if (lengths := arrays.pop(LENGTHS, None)) is not None:
        buffers = [None, pa.py_buffer(offsets_of(lengths.to_numpy())), pa.py_buffer(labels.to_numpy())]
        labels = pa.Array.from_buffers(label_type(id_type), len(lengths), buffers)
    vertices = Codebook(id_type) if labels.type == pa.null() else Codebook(id_type, labels, is_spelled_out)
    src, dst = (
        np.arange(2 * offsets[-1], dtype=np.int32).reshape(2, -1) if is_spelled_out else map(np.asarray, (src, dst))
    )
    return EdgeBatch(graph_ids, offsets, src, dst, vertices, declared_vertices, declarations, arrays)


def to_bytes(rows: pa.Table | pa.RecordBatch, compress: bool = True) -> bytes:
    """Serialise a table in Arrow's IPC stream format, with LZ4 if `compress` is true."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4" if compress else None, use_threads=False)
    with pa.ipc.new_stream(sink, rows.schema, options=options) as writer:
        writer.write(rows)
    return bytes(sink.getvalue())


def from_bytes(data: bytes) -> pa.Table:
    """Read a table that `to_bytes` has serialised."""
    return pa.ipc.open_stream(data, options=UNPACKING).read_all()
