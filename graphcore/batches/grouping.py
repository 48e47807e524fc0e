"""Find which graph each row of an edge table belongs to, and where each row must move to join its graph's others."""

import dataclasses
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.codes import Codebook, code_of_each, distinct_labels, encode, first_seen, renumbered
from graphcore.edges.fast_arrays import buffers_of, has_bytes, taken
from graphcore.kernels.graph.grouping import count_rows, mark_changes, place_rows, place_single_rows
from graphcore.support.arrays import Array, int64s, is_ascending, offsets_of


@dataclasses.dataclass(frozen=True)
class Runs:
    """The graph of each row, run-length encoded. A *run* is a stretch of consecutive rows with the same graph id.

    Run r starts at the row `offsets[r]`, and its graph id is `graph_ids[graph[r]]`. `graph_ids` has no repeats.
    """

    graph_ids: pa.Array
    graph: Array
    given_offsets: Array | None  # The value of `offsets`, or None if each row is a run of its own.

    @property
    def offsets(self) -> Array:
        """The first row of each run (consecutive rows of one graph), followed by the total number of rows."""
        return np.arange(len(self.graph) + 1) if self.given_offsets is None else self.given_offsets

    @classmethod
    def find(cls, column: pa.ChunkedArray, id_type: pa.DataType) -> Self:
        """Run-length encode a column of graph ids without nulls, numbering the graphs in order of first appearance.

        Rows often come sorted by graph, and then only one id of each run of equal ids needs to be hashed. The column
        may be run-end encoded already, as one array that is not a slice.
        """
        if pa.types.is_run_end_encoded(column.type):
            runs = cls.find(pa.chunked_array([column.chunk(0).values]), id_type)
            return cls(runs.graph_ids, runs.graph, np.append(0, column.chunk(0).run_ends)[runs.offsets])
        composite = pa.types.is_struct(id_type)
        parts, types = (column.flatten(), [field.type for field in id_type]) if composite else ([column], [id_type])
        offsets, parts = _one_row_of_each_run(parts)
        graph, ids = _number_graphs(parts, types)
        graph_ids = pa.StructArray.from_arrays(ids, fields=list(id_type)) if composite else ids[0]
        return cls(graph_ids, graph, offsets)._joined()

    def _joined(self) -> Self:
        """If each graph's runs (stretches of rows) are adjacent and in graph order, merge them into one run each.

        Otherwise `self` is returned unchanged.
        """
        if not is_ascending(self.graph, np.greater_equal):
            return self
        count = len(self.graph_ids)
        offsets = np.append(0, self.offsets[1:][np.diff(self.graph, append=count) > 0])
        return type(self)(self.graph_ids, np.arange(count, dtype=np.int32), offsets)

    @property
    def one_for_each_graph(self) -> bool:
        """Whether each graph's rows form a single run of consecutive rows, in the order of `graph_ids`."""
        return len(self.graph) == len(self.graph_ids) and is_ascending(self.graph, np.greater)

    def slice(self, start: int, stop: int) -> Self:
        """Return the `Runs` of only the graphs from index `start` up to `stop`, with their rows numbered from 0.

        Each graph's rows must form a single run of consecutive rows, in the order of `graph_ids`.
        """
        offsets = self.offsets[start : stop + 1] - self.offsets[start]
        return type(self)(self.graph_ids[start:stop], self.graph[: stop - start], offsets)

    def reordered(self, order: Array) -> Self:
        """Return a copy with the graphs renumbered, so that new graph g is old graph `order[g]`. No row moves."""
        place = np.empty(len(order), np.int32)
        place[order] = np.arange(len(order))
        return dataclasses.replace(self, graph_ids=taken(self.graph_ids, order), graph=renumbered(self.graph, place))

    def graph_of_rows(self) -> Array:
        """Return for each row the index of its graph in `graph_ids`."""
        return self.graph if self.given_offsets is None else np.repeat(self.graph, np.diff(self.offsets))

    def totals(self, marks: Array) -> Array:
        """Return for each graph the number of its rows at which the boolean array `marks` is true.

        Every run (stretch of rows of one graph) must have at least one row.
        """
        by_run = np.add.reduceat(marks, self.offsets[:-1], dtype=np.int32)
        return np.bincount(self.graph, by_run, len(self.graph_ids)).astype(np.int64)

    def places(self) -> tuple[Array, Array]:
        """Compute where the rows would go if they were sorted by graph, without moving them.

        Returns the offsets at which the graphs would start, followed by the number of rows, and each row's new index.
        """
        if self.given_offsets is None:
            offsets, places = np.zeros(len(self.graph_ids) + 2, np.int64), int64s(len(self.graph))
            place_single_rows(self.graph, offsets, places)
            return offsets[:-1], places
        sizes = np.zeros(len(self.graph_ids), np.int64)
        count_rows(self.graph, self.offsets, sizes)
        offsets = offsets_of(sizes)
        place_rows(self.graph, self.offsets, offsets.copy(), places := int64s(offsets[-1]))
        return offsets, places


def places_of(graph_ids: pa.ChunkedArray, known: pa.Array) -> Array:
    """Return each graph id's index in `known`, which has no repeats. An unknown id gets `len(known)` or more."""
    return Runs.find(pa.chunked_array([known, *graph_ids.chunks]), known.type).graph_of_rows()[len(known) :]


def is_among(graph_ids: pa.ChunkedArray, known: pa.Array) -> Array:
    """Mark the graph ids that occur in `known`, which must have the same type and may have repeats."""
    if not len(graph_ids) or not len(known):
        return np.zeros(len(graph_ids), bool)
    # Graphs are numbered in order of first appearance, so the known graphs get the lowest numbers.
    numbers = Runs.find(pa.chunked_array([known, *graph_ids.chunks]), known.type).graph_of_rows()
    return np.asarray(numbers[len(known) :] <= numbers[: len(known)].max())


def _one_row_of_each_run(parts: list[pa.ChunkedArray]) -> tuple[Array | None, list[pa.ChunkedArray]]:
    """Find the runs of consecutive rows with equal graph ids, and keep only the first row of each run.

    `parts` are the columns that make up the graph id. Returns the first row number of each run followed by the number
    of rows, and the columns at just those first rows. If the runs are too short for this to save time, returns None and
    the whole columns.
    """
    starts = _run_starts(parts)
    if np.count_nonzero(starts) > len(starts) / 2:  # The runs are too short to help, so each row becomes a run.
        return None, parts
    offsets = np.flatnonzero(starts)
    return offsets, [_rows_at(part, offsets[:-1]) for part in parts]


def _number_graphs(parts: list[pa.ChunkedArray], types: list[pa.DataType]) -> tuple[Array, list[pa.Array]]:
    """Number the distinct graph ids 0, 1, ... in order of first appearance.

    `parts` are the columns that make up the graph id, and `types` are their id types. Returns each row's graph number,
    and the distinct ids as one array for each column.
    """
    keys = [_key_codes(*part) for part in zip(parts, types, strict=True)]
    graph, count = first_seen(keys[0][1])
    for _, codes in keys[1:]:
        graph, count = first_seen(first_seen(codes)[0].astype(np.int64) * count + graph)
    return graph, [book.decode(code_of_each(graph, count, codes)) for book, codes in keys]


def _stored_values(chunk: pa.Array) -> pa.Array:
    """Return the array that Arrow stores underneath: a dictionary's indices, or an extension type's storage."""
    if isinstance(chunk, pa.DictionaryArray):
        return chunk.indices
    return chunk.storage if isinstance(chunk, pa.ExtensionArray) else chunk


def _run_starts(columns: list[pa.ChunkedArray]) -> Array:
    """Mark the rows whose graph id differs from the previous row's, and the first row of each Arrow chunk.

    The result has one further entry, which is true and marks the end.
    """
    starts = np.zeros(len(columns[0]) + 1, bool)
    starts[-1] = True
    for column in columns:
        row = 0
        for chunk in filter(len, column.chunks):
            values = _stored_values(chunk)
            starts[row] = True
            if has_bytes(values.type):
                mark_changes(*buffers_of(values, may_be_narrow=True), starts[row : row + len(chunk)].view(np.uint8))
            elif pa.types.is_integer(values.type):
                starts[row + 1 : row + len(chunk)] |= np.not_equal(values.to_numpy()[1:], values.to_numpy()[:-1])
            else:
                starts[row + 1 : row + len(chunk)] |= np.asarray(pc.not_equal(values[1:], values[:-1]))
            row += len(chunk)
    return starts


def _rows_at(column: pa.ChunkedArray, rows: Array) -> pa.ChunkedArray:
    """Return a column's values at the ascending indices `rows`.

    This works on one Arrow chunk at a time, because `ChunkedArray.take` would first concatenate all the chunks.
    """
    firsts = offsets_of(np.array([len(chunk) for chunk in column.chunks]))
    groups = np.split(rows, np.searchsorted(rows, firsts[1:-1]))
    taken = [chunk.take(group - first) for chunk, group, first in zip(column.chunks, groups, firsts, strict=False)]
    return pa.chunked_array(taken, column.type)


def _key_codes(column: pa.ChunkedArray, id_type: pa.DataType) -> tuple[Codebook, Array]:
    """Return a codebook and an integer code for each row, such that two codes are equal exactly if the ids are."""
    book, [codes] = encode([column], id_type)
    if book.labels is None:
        return book, codes
    labels, numbers = distinct_labels(book.labels)
    return Codebook(id_type, labels), numbers if book.is_one_for_each_end else numbers.take(codes)
