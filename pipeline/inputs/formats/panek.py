"""Panek's adjacency lists."""

import functools
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from graphcore.formats.panek import PanekGraph, parse_panek
from graphcore.kernels.arrays import Array
from pipeline.inputs.formats.format import Format
from pipeline.inputs.formats.graph_lists import NAMES, open_list
from pipeline.inputs.formats.text_files import KEEP_BYTES
from pipeline.settings import ResultOptions

START = re.compile(r"\s*\d+(\s+\d+\s*\(|\s*\.\s*\Z|\s*;\s*\d+\s+\d+\s*\()")


def _fits(start: str, options: ResultOptions) -> bool:
    return not options.columns and bool(START.match(start))


def _parse(blocks: Iterable[bytes], path: str) -> Iterator[pa.Table]:
    graphs = parse_panek(b"".join(blocks).decode(errors=KEEP_BYTES), path)
    rows = np.concatenate([_rows(*graph) for graph in enumerate(graphs)])
    yield pa.table([pa.array(column, mask=column < 0) for column in rows.T.copy()], NAMES)


def _rows(position: int, graph: PanekGraph) -> Array:
    """Rows of (graph, src, dst), with -1 for null."""
    edges = np.array(graph.edges, np.int64).reshape(-1, 2)
    is_lonely = np.bincount(edges.ravel(), minlength=graph.num_vertices + 1) == 0
    lonely = np.flatnonzero(is_lonely)[1:] if graph.num_vertices else np.array([-1])
    ends = np.concatenate([edges, np.column_stack([lonely, np.full_like(lonely, -1)])])
    return np.column_stack([np.full(len(ends), position), ends])


PANEK = Format("panek", (".panek",), functools.partial(open_list, _parse), _fits)
