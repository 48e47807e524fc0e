"""The rows of many graphs, grouped by graph: what is shuffled, and what the kernels take."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import pyarrow as pa

from graphcore.edges.codes import Codebook, encode, has_bytes, narrow, ranked, taken
from graphcore.edges.grouping import Runs, offsets_of, stretches
from graphcore.edges.id_types import IdTypes
from graphcore.kernels.arrays import Array

# Small enough to bound the room set aside for results, and to let Ctrl-C in; large enough to hide the call.
ROWS_PER_CALL = 1 << 20


@dataclasses.dataclass(frozen=True)
class EdgeBatch:
    """Graph g has the rows offsets[g]..offsets[g + 1]-1, whose ends are codes of `vertices`.

    Codes may be of any signed width, and there are no nulls. A row that declares a vertex is kept as a loop, and
    counted in `declared_vertices` to tell it from one. A row that declares a graph is only counted, in `declarations`.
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
        for start, stop in stretches(self.offsets, rows):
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

    def for_kernels(self) -> Self:
        """With codes that are ordered as their ids are; or else with strings that the kernels rank, graph by graph."""
        labels = self.vertices.labels
        if labels is None or (has_bytes(labels.type) and len(labels) > len(self.src) // 4):
            return self
        labels, rank = ranked(labels)
        vertices = Codebook(self.vertices.type, labels, is_ranked=True)
        return dataclasses.replace(self, src=rank.take(self.src), dst=rank.take(self.dst), vertices=vertices)


def batches_of(edges: pa.Table, ids: IdTypes) -> Iterator[EdgeBatch]:
    """From an edge table without null graph ids. Where the rows are in place, it is never copied as a whole."""
    runs = Runs.find(edges["graph_id"], ids.graph)
    if (
        not runs.one_for_each_graph
        or pa.types.is_dictionary(edges["src"].type)
        or pa.types.is_dictionary(edges["dst"].type)
    ):
        yield group_rows(runs, edges["src"], edges["dst"], ids.vertex)
        return
    for start, stop in stretches(runs.offsets, ROWS_PER_CALL):
        rows = edges[runs.offsets[start] : runs.offsets[stop]]
        yield group_rows(runs.slice(start, stop), rows["src"], rows["dst"], ids.vertex)


def group_rows(runs: Runs, src: pa.ChunkedArray, dst: pa.ChunkedArray, vertex_type: pa.DataType) -> EdgeBatch:
    vertices, [src_codes, dst_codes] = encode([src, dst], vertex_type, compact=not runs.one_for_each_graph)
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
    if not runs.one_for_each_graph:
        src_codes, dst_codes = narrow(src_codes), narrow(dst_codes)
    return EdgeBatch(runs.graph_ids, *runs.gather(src_codes, dst_codes), vertices, declared_vertices, declarations)


def merge(batches: Sequence[EdgeBatch]) -> EdgeBatch:
    """One batch from several of the same id types, which may hold parts of the same graphs."""
    first = batches[0]
    ids = Runs.find(pa.chunked_array([batch.graph_ids for batch in batches]), first.graph_ids.type)
    graph = ids.graph_of_rows()
    runs = Runs(ids.graph_ids, graph, offsets_of(np.concatenate([batch.sizes for batch in batches])))
    src = np.concatenate([batch.src for batch in batches])
    dst = np.concatenate([batch.dst for batch in batches])
    vertices = first.vertices
    if vertices.labels is not None:
        labels = [batch.vertices.labels for batch in batches if batch.vertices.labels is not None]
        shift = np.repeat(offsets_of(np.array([len(part) for part in labels]))[:-1], [len(b.src) for b in batches])
        src, dst = narrow(src + shift), narrow(dst + shift)
        vertices = Codebook(vertices.type, pa.concat_arrays(labels))

    def total(counts: list[Array]) -> Array:
        return np.bincount(graph, np.concatenate(counts), len(ids.graph_ids)).astype(np.int64)

    declared_vertices = total([batch.declared_vertices for batch in batches])
    declarations = total([batch.declarations for batch in batches])
    offsets, src, dst = runs.gather(src, dst)
    if all(batch.vertices.is_one_for_each_end for batch in batches):  # the kernels would wait for each label in turn
        vertices = Codebook(vertices.type, taken(vertices.labels, np.concatenate([src, dst])))
        src, dst = np.arange(2 * len(src)).reshape(2, -1)
    return EdgeBatch(ids.graph_ids, offsets, src, dst, vertices, declared_vertices, declarations)
