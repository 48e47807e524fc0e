"""Find in a batch the vertices and lines that scenario rows name, as the kernels' *elements*."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.batch import NUM_ENDS, EdgeBatch
from graphcore.batches.codes import encode, first_seen, joined
from graphcore.edges.attributes import EDGE_ID, WEIGHT
from graphcore.edges.scenario_rows import ELEMENTS, IS_EMPTY, UNFIT
from graphcore.edges.selecting import label_type, validity
from graphcore.support.arrays import Array, offsets_of

NO_PART = [np.empty(0, np.int64)] * 4


class Keys(NamedTuple):
    """Numbers below `size` for the batch's values, and for the scenarios'. One that the batch lacks is -1."""

    known: Array
    asked: Array
    size: int


class Matches(NamedTuple):
    """Match m names the elements first[m]..first[m] + size[m]-1 of `pool`. Many matches may share those."""

    pool: Array
    first: Array
    size: Array

    def take(self, which: Array | slice) -> "Matches":
        return Matches(self.pool, self.first[which], self.size[which])

    def elements(self) -> Array:
        if (self.size == 1).all():
            return self.pool[self.first]
        offsets = offsets_of(self.size)
        places: Array = np.repeat(self.first - offsets[:-1], self.size) + np.arange(offsets[-1])
        return self.pool[places]


class Found(NamedTuple):
    """What scenario rows name, in the order of those rows."""

    matches: Matches
    asked_by: Array  # by match: the row that has it
    is_unknown: Array  # by row: it names nothing, or something that its graph lacks


def find_elements(batch: EdgeBatch, graph: Array, rows: pa.Table, min_weight: float | None) -> Found:
    """Look up each row in its `graph`, which is a place in the batch. A row that is too light to be an edge is none."""
    has = {name: validity(rows[name]).view(bool) for name in (*ELEMENTS, UNFIT, IS_EMPTY) if name in rows.column_names}
    nothing = np.zeros(len(rows), bool)
    has_vertex, has_id, has_src, has_dst = (has.get(name, nothing) for name in ELEMENTS)
    is_unknown = ~(has_vertex | has_id | has_src | has.get(IS_EMPTY, nothing)) | (has_src != has_dst)
    is_unknown |= has.get(UNFIT, nothing)
    lookup, parts, num_pooled = _Lookup(batch, graph, rows, min_weight), [], 0
    has_ends = has_src & has_dst
    for marks, find in [
        (has_vertex, lookup.vertices),
        (has_id > has_ends, lambda asked: lookup.lines(asked, [lookup.edge_ids(asked)])),
        (has_ends > has_id, lambda asked: lookup.lines(asked, lookup.ends(asked))),
        (has_ends & has_id, lambda asked: lookup.lines(asked, [*lookup.ends(asked), lookup.edge_ids(asked)])),
    ]:
        if marks.any():
            pool, first, size = find(asked := np.flatnonzero(marks))
            is_unknown[asked[size == 0]] = True
            parts.append((pool, first + num_pooled if num_pooled else first, size, asked))
            num_pooled += len(pool)
    pool, first, size, asked_by = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(NO_PART, *parts, strict=True))
    )
    order = slice(None) if len(parts) == 1 else np.argsort(asked_by, kind="stable")
    return Found(Matches(pool, first, size).take(order), asked_by[order], is_unknown)


class _Lookup:
    """Each method takes `asked`, the places of some scenario rows. One that names nothing has a match of size 0."""

    def __init__(self, batch: EdgeBatch, graph: Array, rows: pa.Table, min_weight: float | None) -> None:
        self._batch, self._graph, self._rows = batch, graph, rows
        is_line = np.asarray(batch.attributes[NUM_ENDS]) == 2
        if min_weight is not None:
            is_line &= np.asarray(batch.attributes[WEIGHT.name]) >= min_weight
        self._lines = np.flatnonzero(is_line)
        self._graph_of_row = np.repeat(np.arange(len(batch.graph_ids)), batch.sizes)

    def _column(self, name: str, asked: Array) -> pa.ChunkedArray:
        return self._rows[name] if len(asked) == len(self._rows) else self._rows[name].take(asked)

    def _in_graphs(self, graph_of_known: Array, asked: Array, columns: Sequence[Keys]) -> Keys:
        """Number the rows by their graph and all these columns."""
        keys, *others = columns
        if (count := len(self._batch.graph_ids)) > 1:
            others.append(Keys(graph_of_known, self._graph[asked], count))
        for other in others:
            wanted = np.where((keys.asked < 0) | (other.asked < 0), -1, keys.asked * other.size + other.asked)
            keys = _numbered_codes(keys.known * other.size + other.known, wanted)
        return keys

    def vertices(self, asked: Array) -> Matches:
        ends = self._batch.vertices.decode(joined([self._batch.src, self._batch.dst]))
        keys = self._in_graphs(np.tile(self._graph_of_row, 2), asked, [_numbered(ends, self._column("vertex", asked))])
        some_end = np.empty(keys.size, np.int64)
        some_end[keys.known] = np.arange(len(ends))
        return Matches(some_end, keys.asked, (keys.asked >= 0).view(np.int8))

    def edge_ids(self, asked: Array) -> Keys:
        return _numbered(self._batch.attributes[EDGE_ID.name].take(self._lines), self._column(EDGE_ID.name, asked))

    def ends(self, asked: Array) -> Iterator[Keys]:
        """Number the lesser end and the greater, so that a pair equals its reverse."""
        ends = self._batch.vertices.decode(joined([self._batch.src[self._lines], self._batch.dst[self._lines]]))
        chunks = [chunk for name in ("src", "dst") for chunk in self._column(name, asked).chunks]
        keys = _numbered(ends, pa.chunked_array(chunks))
        for choose in (np.minimum, np.maximum):
            yield Keys(choose(*np.split(keys.known, 2)), choose(*np.split(keys.asked, 2)), keys.size)

    def lines(self, asked: Array, columns: Iterator[Keys] | list[Keys]) -> Matches:
        """Match all the rows of the lines that agree in these columns."""
        keys = self._in_graphs(self._graph_of_row[self._lines], asked, list(columns))
        elements = self._lines + 2 * len(self._batch.src)
        if keys.size == len(elements):  # each row has a number of its own, which is its place
            return Matches(elements, keys.asked, (keys.asked >= 0).view(np.int8))
        sizes = np.bincount(keys.known, minlength=keys.size + 1)  # the last is for -1
        pool = elements[np.argsort(keys.known, kind="stable")]
        return Matches(pool, offsets_of(sizes)[keys.asked], sizes[keys.asked])


def _numbered(known: pa.Array, asked: pa.ChunkedArray) -> Keys:
    """Number the known values as they first appear, and find the others among them."""
    if (stored := label_type(known.type)) is None:
        return _numbered_codes(*encode([pa.chunked_array([known]), asked], known.type)[1])
    encoded = known.cast(stored).dictionary_encode()
    places = pc.index_in(asked.cast(stored), encoded.dictionary).fill_null(-1)
    return Keys(joined([encoded.indices.to_numpy()]), joined([places.to_numpy()]), len(encoded.dictionary))


def _numbered_codes(known: Array, asked: Array) -> Keys:
    numbers = joined([first_seen(joined([known, asked]))[0]])
    known, asked = np.split(numbers, [len(known)])
    asked[asked >= (size := int(known.max(initial=-1)) + 1)] = -1
    return Keys(known, asked, size)
