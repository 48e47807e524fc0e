"""graph6 and sparse6, a graph on each line, as edge tables."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from graphcore.errors import InputError
from graphcore.kernels.graph6 import BAD_CHARACTER, BAD_LENGTH, TOO_MANY_VERTICES, Decoder
from graphcore.options import vertex_allowance

HEADER = re.compile(rb">>(?:graph|sparse)6<<")
FAULTS = {
    BAD_CHARACTER: "this is neither graph6 nor sparse6 (nauty's copyg converts its other formats)",
    BAD_LENGTH: "the line is too short or too long for its number of vertices: write or copy the file again",
    TOO_MANY_VERTICES: "too many vertices for so small a file: give a graph this large as an edge table",
}


def parse_graph6(blocks: Iterable[bytes], name: str) -> Iterator[pa.Table]:
    """An edge table for each block of whole lines. Graphs and vertices are numbered from 0."""
    graphs = lines = size = vertices = 0
    for block in blocks:
        size += len(block)
        data = np.frombuffer(HEADER.sub(b"", block), np.uint8)
        allowed = min(vertex_allowance(size) - vertices, vertex_allowance(len(block)))
        counted = Decoder(data, 0, allowed)
        if fault := counted.run():
            raise InputError(f"{name}, line {lines + counted.num_lines + 1}: {FAULTS[fault]}")
        rows = Decoder(data, counted.num_rows, allowed)
        rows.run()
        src, dst = (pa.array(end, mask=end < 0) for end in map(np.asarray, (rows.src, rows.dst)))
        yield pa.table({"graph_id": np.asarray(rows.graph) + graphs, "src": src, "dst": dst})
        graphs, lines, vertices = graphs + rows.num_graphs, lines + rows.num_lines, vertices + rows.num_vertices
