"""The rows of many graphs, grouped by graph: what is shuffled, and what the kernels take."""

import dataclasses
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Self

import numpy as np
import pyarrow as pa

from graphcore.codes import Codebook, encode, first_seen
from graphcore.kernels.arrays import Array
from graphcore.kernels.grouping import count_rows, move_rows
from graphcore.schemas import IdTypes


def offsets_of(sizes: Array) -> Array:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


@dataclasses.dataclass(frozen=True)
class EdgeBatch:
    """Graph g has the rows offsets[g]..offsets[g + 1]-1, whose ends are codes of `vertices`.

    There are no nulls. A row that declares a vertex is kept as a loop, and counted in `declared_vertices` so that
    it can be told from one. A row that declares a graph is only counted, in `declarations`.
    """

    graph_ids: pa.Array
    offsets: Array
    src: Array
    dst: Array
    vertices: Codebook
    declared_vertices: Array
    declarations: Array

    @property
    def id_types(self) -> IdTypes:
        return IdTypes(self.graph_ids.type, self.vertices.type)

    @property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    @property
    def input_rows(self) -> Array:
        """How many rows of the input each graph had."""
        return np.add(self.sizes, self.declarations)

    def slice(self, start: int, stop: int) -> Self:
        """The graphs start..stop-1."""
        rows = np.s_[self.offsets[start] : self.offsets[stop]]
        return dataclasses.replace(
            self,
            graph_ids=self.graph_ids[start:stop],
            offsets=self.offsets[start : stop + 1] - self.offsets[start],
            src=self.src[rows],
            dst=self.dst[rows],
            declared_vertices=self.declared_vertices[start:stop],
            declarations=self.declarations[start:stop],
        )

    def slices(self, rows: int) -> Iterator[Self]:
        """Consecutive parts of about this many rows. A larger graph is a part of its own."""
        large = np.flatnonzero(self.sizes > rows)
        cuts = np.searchsorted(self.offsets, np.arange(rows, self.offsets[-1], rows))
        for start, stop in pairwise(np.unique(np.concatenate([[0, len(self.graph_ids)], cuts, large, large + 1]))):
            yield self.slice(start, stop)

    def filter(self, keep: Array) -> Self:
        """The graphs for which `keep` is true."""
        rows = np.repeat(keep, self.sizes)
        return dataclasses.replace(
            self,
            graph_ids=self.graph_ids.filter(keep),
            offsets=offsets_of(self.sizes[keep]),
            src=self.src[rows],
            dst=self.dst[rows],
            declared_vertices=self.declared_vertices[keep],
            declarations=self.declarations[keep],
        )

    def in_vertex_order(self) -> Self:
        """With codes that are ordered as their ids are, and equal where those are, whatever else is in the batch."""
        if self.vertices.labels is None:
            return self
        vertices, new_code = self.vertices.distinct()
        return dataclasses.replace(self, src=new_code[self.src], dst=new_code[self.dst], vertices=vertices)


@dataclasses.dataclass(frozen=True)
class Runs:
    """Stretches of rows with one graph id each. Run r starts at row offsets[r], and is of graph_ids[graph[r]]."""

    graph_ids: pa.Array
    graph: Array
    offsets: Array

    @classmethod
    def find(cls, column: pa.ChunkedArray, kind: pa.DataType) -> Self:
        """From a graph id column without nulls. Rows usually come sorted, so only the runs are hashed."""
        composite = pa.types.is_struct(kind)
        fields = zip(column.flatten(), [field.type for field in kind], strict=True) if composite else [(column, kind)]
        keys = [_key_codes(*field) for field in fields]
        changes = np.ones(len(column) + 1, bool)
        changes[1:-1] = np.logical_or.reduce([codes[1:] != codes[:-1] for _, codes in keys])
        offsets = np.flatnonzero(changes)
        heads = [codes[offsets[:-1]] for _, codes in keys]
        graph, count = first_seen(heads[0])
        for codes in heads[1:]:
            graph, count = first_seen(first_seen(codes)[0].astype(np.int64) * count + graph)
        some_run = np.empty(count, np.int64)
        some_run[graph] = np.arange(len(graph))
        ids = [book.decode(codes[some_run]) for (book, _), codes in zip(keys, heads, strict=True)]
        return cls(pa.StructArray.from_arrays(ids, fields=list(kind)) if composite else ids[0], graph, offsets)

    def reordered(self, order: Array) -> Self:
        """The same runs, with the graphs in the given order."""
        place = np.empty(len(order), np.int32)
        place[order] = np.arange(len(order))
        return dataclasses.replace(self, graph_ids=self.graph_ids.take(order), graph=place[self.graph])

    def graph_of_rows(self) -> Array:
        return np.repeat(self.graph, np.diff(self.offsets))

    def gather(self, src: Array, dst: Array) -> tuple[Array, Array, Array]:
        """The graphs' offsets, and the ends with each graph's rows together."""
        if np.array_equal(self.graph, np.arange(len(self.graph_ids))):
            return self.offsets, src, dst
        sizes = np.zeros(len(self.graph_ids), np.int64)
        count_rows(self.graph, self.offsets, sizes)
        offsets = offsets_of(sizes)
        new_src, new_dst = np.empty_like(src), np.empty_like(dst)
        move_rows(self.graph, self.offsets, offsets.copy(), src, dst, new_src, new_dst)
        return offsets, new_src, new_dst


def _key_codes(column: pa.ChunkedArray, kind: pa.DataType) -> tuple[Codebook, Array]:
    """Codes that are equal exactly where the ids are."""
    book, [codes] = encode([column], kind)
    if book.labels is None:
        return book, codes
    encoded = book.labels.dictionary_encode()
    return Codebook(kind, encoded.dictionary), encoded.indices.to_numpy()[codes]


def group_rows(runs: Runs, src: pa.ChunkedArray, dst: pa.ChunkedArray, vertex_type: pa.DataType) -> EdgeBatch:
    vertices, [src_codes, dst_codes] = encode([src, dst], vertex_type)
    num_graphs = len(runs.graph_ids)
    declared_vertices = declarations = np.zeros(num_graphs, np.int64)
    if src.null_count or dst.null_count:
        no_src, no_dst = src.is_null().to_numpy(), dst.is_null().to_numpy()
        graph, keep = runs.graph_of_rows(), ~(no_src & no_dst)
        declared_vertices = np.bincount(graph[no_src ^ no_dst], minlength=num_graphs)
        declarations = np.bincount(graph[~keep], minlength=num_graphs)
        src_codes, dst_codes = np.where(no_src, dst_codes, src_codes), np.where(no_dst, src_codes, dst_codes)
        src_codes, dst_codes = src_codes[keep], dst_codes[keep]
        runs = dataclasses.replace(runs, offsets=offsets_of(keep)[runs.offsets])
    return EdgeBatch(runs.graph_ids, *runs.gather(src_codes, dst_codes), vertices, declared_vertices, declarations)


def merge(batches: Sequence[EdgeBatch]) -> EdgeBatch:
    """One batch from several of the same id types, which may hold parts of the same graphs. Codes may be narrow."""
    first = batches[0]
    ids = Runs.find(pa.chunked_array([batch.graph_ids for batch in batches]), first.graph_ids.type)
    graph = ids.graph_of_rows()
    runs = Runs(ids.graph_ids, graph, offsets_of(np.concatenate([batch.sizes for batch in batches])))
    src = np.concatenate([batch.src for batch in batches], dtype=np.int64)
    dst = np.concatenate([batch.dst for batch in batches], dtype=np.int64)
    vertices = first.vertices
    if vertices.labels is not None:
        labels = [batch.vertices.labels for batch in batches if batch.vertices.labels is not None]
        shift = np.repeat(offsets_of(np.array([len(part) for part in labels]))[:-1], [len(b.src) for b in batches])
        src += shift
        dst += shift
        vertices = Codebook(vertices.type, pa.concat_arrays(labels))

    def total(counts: list[Array]) -> Array:
        return np.bincount(graph, np.concatenate(counts), len(ids.graph_ids)).astype(np.int64)

    declared_vertices = total([batch.declared_vertices for batch in batches])
    declarations = total([batch.declarations for batch in batches])
    return EdgeBatch(ids.graph_ids, *runs.gather(src, dst), vertices, declared_vertices, declarations)
