"""Files that hold one graph after another, without ids: graph6, sparse6 and Panek's format."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from graphcore.graph6_format import parse_graph6
from graphcore.id_types import FoundColumn
from graphcore.panek_format import PanekGraph, parse_panek
from pipeline.inputs.source import Part
from pipeline.inputs.text_files import KEEP_BYTES, line_blocks

BLOCK_CHARACTERS = 1 << 18


class SeveralGraphs(InputError):
    """The file was to be one graph."""


class GraphListReader:
    """A graph's id is its position from 0; or, to tell it from those of other files, "`prefix`:position"."""

    def __init__(self, path: str, is_panek: bool, prefix: str | None) -> None:
        self.path = path
        self.names = ["graph_id", "src", "dst"]
        self._is_panek = is_panek
        self._prefix = prefix

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        rows = 0
        for table in self._tables():
            rows += len(table)
            if "graph_id" not in names and len(table) and table["graph_id"][-1].as_py():
                raise SeveralGraphs(f"{self.path} holds several graphs: leave out --graph-per-file")
        types = {name: FoundColumn(pa.int64(), f"a vertex of {self.path}", False, from_text=True) for name in names}
        if "graph_id" in names:
            types["graph_id"] = FoundColumn(pa.string() if self._prefix else pa.int64(), f"the graph id of {self.path}")
        return types, [Part(0, rows)]

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        for table in self._tables():
            if self._prefix:
                position = table["graph_id"].combine_chunks().dictionary_encode()
                labels = pc.binary_join_element_wise(self._prefix, position.dictionary.cast(pa.string()), ":")
                table = table.set_column(0, "graph_id", pa.DictionaryArray.from_arrays(position.indices, labels))
            yield table.select(names)

    def _tables(self) -> Iterator[pa.Table]:
        blocks = line_blocks(self.path, None, BLOCK_CHARACTERS)
        if self._is_panek:
            graphs = parse_panek(b"".join(blocks).decode(errors=KEEP_BYTES), self.path)
            rows = np.concatenate([_rows(*graph) for graph in enumerate(graphs)])
            yield pa.table([pa.array(column, mask=column < 0) for column in rows.T.copy()], self.names)
        else:
            yield from parse_graph6(blocks, self.path)


def _rows(position: int, graph: PanekGraph) -> np.ndarray:
    """Rows of (graph, src, dst), with -1 for null."""
    edges = np.array(graph.edges, np.int64).reshape(-1, 2)
    is_lonely = np.bincount(edges.ravel(), minlength=graph.num_vertices + 1) == 0
    lonely = np.flatnonzero(is_lonely)[1:] if graph.num_vertices else np.array([-1])
    ends = np.concatenate([edges, np.column_stack([lonely, np.full_like(lonely, -1)])])
    return np.column_stack([np.full(len(ends), position), ends])
