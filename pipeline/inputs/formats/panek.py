"""Panek's adjacency lists."""

import functools
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.arrays import Array
from graphcore.formats.panek import PanekGraph, parse_panek
from pipeline.inputs.formats.format import Format
from pipeline.inputs.formats.graph_lists import NAMES, GraphListReader, open_list
from pipeline.inputs.formats.text_files import KEEP_BYTES, line_blocks
from pipeline.inputs.source import Part
from pipeline.settings import ResultOptions

START = re.compile(r"\s*\d+(\s+\d+\s*\(|\s*\.\s*\Z|\s*;\s*\d+\s+\d+\s*\()")


def _fits(start: str, options: ResultOptions) -> bool:
    return not options.columns and bool(START.match(start))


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


PANEK = Format("panek", (".panek",), functools.partial(open_list, PanekReader), _fits)
