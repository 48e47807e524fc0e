"""Files that hold one graph after another, without ids: nauty's graph6 and sparse6, and Panek's adjacency lists."""

import abc
import dataclasses
import functools
import re
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pyarrow as pa

from graphcore.edges.columns import Columns
from graphcore.edges.id_types import FoundColumn
from graphcore.formats.graph6 import Tally, count_graph6, parse_graph6
from graphcore.formats.panek import PanekGraph, parse_panek
from graphcore.support.arrays import Array
from pipeline.read.formats.cutting import Cutter, in_threads
from pipeline.read.formats.format import Format, Opening
from pipeline.read.formats.text_files import KEEP_BYTES, line_blocks
from pipeline.read.reading import prefixed
from pipeline.read.source import FILE_NAME, NoEdgeTable, Part, Reader, SeveralGraphs, Whole, as_no_edge_table
from pipeline.settings import ResultOptions

NAMES = ["graph_id", "src", "dst"]


@dataclasses.dataclass(frozen=True)
class GraphListReader(Reader):
    """Reads a list of graphs. An id is the position from 0, or "`prefix`:position" to tell it from other files' ids."""

    path: str
    prefix: str | None
    is_named_by_file: bool = dataclasses.field(default=False, kw_only=True)
    obeys: ClassVar[tuple[str, ...]] = ("format",)
    whole = Whole.IN_ONE_TABLE

    @abc.abstractmethod
    def count(self) -> tuple[int, list[Part]]:
        """Return the number of graphs, and parts that hold whole graphs."""

    @abc.abstractmethod
    def tables(self, part: Part) -> Iterator[pa.Table]:
        """Yield a part's rows in tables with the columns NAMES. The graph ids are positions."""

    @property
    def names(self) -> list[str]:
        return NAMES

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        with as_no_edge_table():
            num_graphs, parts = self.count()
        vertex = FoundColumn(pa.int64(), f"a vertex of {self.path}", may_be_negative=False, from_text=True)
        types = dict.fromkeys(names, vertex)
        if "graph_id" in names:
            types["graph_id"] = FoundColumn(pa.string() if self.prefix else pa.int64(), f"the graph id of {self.path}")
        elif num_graphs > 1 and self.is_named_by_file:
            raise SeveralGraphs(f"{self.path} holds several graphs: leave out --graph-per-file")
        return types, parts

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        for table in self.tables(part):
            if self.prefix:
                table = table.set_column(0, "graph_id", prefixed(table["graph_id"], self.prefix))
            yield table.select(names)


def open_list(reader: type[GraphListReader], opening: Opening) -> tuple[Reader, Columns]:
    options = opening.options
    if len(options.graph_column) > 1 or options.time_column:
        raise NoEdgeTable(
            f"{opening.path} is a list of graphs, without columns: leave out --graph-column and --time-column"
        )
    columns = Columns(
        (FILE_NAME if options.graph_per_file and not opening.listed.is_by_position else "graph_id",), "src", "dst"
    )
    return reader(opening.path, opening.name, is_named_by_file=FILE_NAME in columns.graph), columns


BLOCK_BYTES = 1 << 18
GRAPH6_LINE = re.compile(r"\s*(>>(graph|sparse)6<<|:?[?-~]+ *(\n|\Z))")


class Graph6Reader(GraphListReader):
    def count(self) -> tuple[int, list[Part]]:
        tally, cutter = Tally(self.path), Cutter(first=0)
        blocks = line_blocks(self.path, None, BLOCK_BYTES)
        for lines, counted in in_threads(lambda lines: count_graph6(lines.data), blocks):
            tally.add(lines.data, counted)
            cutter.add(counted.num_rows, lines.stop, tally.num_graphs)
        return tally.num_graphs, cutter.parts()

    def tables(self, part: Part) -> Iterator[pa.Table]:
        blocks = (lines.data for lines in line_blocks(self.path, None, BLOCK_BYTES, part.stretch))
        return parse_graph6(blocks, self.path, part.stretch.first if part.stretch else 0)


def _fits_graph6(start: str, options: ResultOptions) -> bool:
    """Tell whether the first 20 lines all look like graphs. One alone could be a title, or a header such as `u|v`."""
    lines = [line for line in start.split("\n")[:20] if line.strip()]
    return not (options.columns or options.delimiter) and all(map(GRAPH6_LINE.match, lines))


GRAPH6 = Format(
    "graph6", (".g6", ".s6", ".graph6", ".sparse6"), functools.partial(open_list, Graph6Reader), _fits_graph6
)


PANEK_START = re.compile(r"\s*\d+(\s+\d+\s*\(|\s*\.\s*\Z|\s*;\s*\d+\s+\d+\s*\()")


def _fits_panek(start: str, options: ResultOptions) -> bool:
    return not (options.columns or options.delimiter) and bool(PANEK_START.match(start))


class PanekReader(GraphListReader):
    def count(self) -> tuple[int, list[Part]]:
        table = self._whole()
        return table["graph_id"][-1].as_py() + 1, [Part(0, len(table))]

    def tables(self, part: Part) -> Iterator[pa.Table]:
        yield self._whole()

    def _whole(self) -> pa.Table:
        text = b"".join(lines.data for lines in line_blocks(self.path, None, 1 << 20))
        graphs = parse_panek(text.decode(errors=KEEP_BYTES), self.path)
        rows = np.concatenate([_rows(*graph) for graph in enumerate(graphs)])
        return pa.table([pa.array(column, mask=column < 0) for column in rows.T.copy()], NAMES)


def _rows(position: int, graph: PanekGraph) -> Array:
    """Return a graph's rows of (graph, src, dst), with -1 for null."""
    edges = np.array(graph.edges, np.int64).reshape(-1, 2)
    is_lonely = np.bincount(edges.ravel(), minlength=graph.num_vertices + 1) == 0
    lonely = np.flatnonzero(is_lonely)[1:] if graph.num_vertices else np.array([-1])
    ends = np.concatenate([edges, np.column_stack([lonely, np.full_like(lonely, -1)])])
    return np.column_stack([np.full(len(ends), position), ends])


PANEK = Format("panek", (".panek",), functools.partial(open_list, PanekReader), _fits_panek)
