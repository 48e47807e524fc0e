"""Decode graph6 and sparse6, the formats of nauty with one graph on each line, to edge tables."""

import dataclasses
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from graphcore.errors import InputError
from graphcore.kernels.graph.graph6 import FAULTS, Decoder
from graphcore.kernels.sieve import Sieve
from graphcore.options import vertex_allowance

HEADER = re.compile(rb">>(?:graph|sparse)6<<")


def without_headers(block: bytes) -> bytes:
    return HEADER.sub(b"", block) if b">" in block else block


def _decoded(block: bytes, room: int, max_vertices: int, first_graph: int = 0) -> Decoder:
    """Decode a block of whole graph6 or sparse6 lines, and return the decoder, which holds the edge rows, the counts
    and any fault.

    At most `room` rows are stored, so with 0 the decoder only counts. More than `max_vertices` vertices are a fault.
    The graphs are numbered from `first_graph`.
    """
    data = np.frombuffer(without_headers(block), np.uint8)
    decoder = Decoder(data, room, max_vertices, first_graph, lists_isolated=True)
    decoder.run()
    return decoder


def count_graph6(block: bytes) -> Decoder:
    """Count the graphs, lines and vertices in a block of whole lines, and return the decoder that holds the counts. A
    bad line raises no error here, but does when the decoder is passed to `Tally.add`.
    """
    return _decoded(block, 0, vertex_allowance(len(block)))


@dataclasses.dataclass
class Tally:
    """The numbers of graphs, lines, vertices and bytes in the part of a graph6 file that was counted so far."""

    name: str
    num_graphs: int = 0
    num_lines: int = 0
    num_vertices: int = 0
    num_bytes: int = 0

    def add(self, block: bytes, counted: Decoder) -> None:
        """Add to the totals the counts of the file's next block, which `count_graph6` returned as `counted`. Raise
        InputError if the block has a bad line, or if the file declares too many vertices for its size.
        """
        self.num_bytes += len(block)
        allowed = vertex_allowance(self.num_bytes) - self.num_vertices
        if counted.num_vertices > allowed:
            counted = _decoded(block, 0, allowed)
        if counted.fault:
            raise refusal(self.name, self.num_lines, counted)
        self.num_graphs += counted.num_graphs
        self.num_lines += counted.num_lines
        self.num_vertices += counted.num_vertices


def parse_graph6(blocks: Iterable[bytes], name: str, first_graph: int = 0) -> Iterator[pa.Table]:
    """Yield an edge table for each block of whole lines. Graphs are numbered from `first_graph`, and vertices from 0.

    A bad line raises InputError with the file's `name`. So does a block that declares too many vertices for its size.
    Each block is judged alone, since the blocks may be only part of a file.
    """
    lines = 0
    for block in blocks:
        # A byte holds at most six edges, so only isolated vertices can ask for more room.
        room, allowed = 6 * len(block), vertex_allowance(len(block))
        rows = _decoded(block, room, allowed, first_graph)
        if rows.fault:
            raise refusal(name, lines, rows)
        if rows.num_rows > room:
            rows = _decoded(block, rows.num_rows, allowed, first_graph)
        graph, *ends = (np.asarray(column)[: rows.num_rows] for column in (rows.graph, rows.src, rows.dst))
        src, dst = (pa.array(end, mask=end < 0 if rows.has_nulls else None) for end in ends)
        yield pa.table({"graph_id": graph, "src": src, "dst": dst})
        first_graph, lines = first_graph + rows.num_graphs, lines + rows.num_lines


def refusal(name: str, lines_above: int, decoder: Decoder | Sieve) -> InputError:
    return InputError(f"{name}, line {lines_above + decoder.num_lines + 1}: {FAULTS[decoder.fault]}")
