"""METIS: a line `VERTICES EDGES`, and then a line for each vertex from 1, which lists its neighbours."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from graphcore.support.arrays import Array
from pipeline.read.formats.format import Format
from pipeline.read.formats.graph_files import ENDS, GraphFileReader, declared
from pipeline.read.formats.number_lines import BLOCK_BYTES, require
from pipeline.read.formats.text_files import first_line_after, line_blocks
from pipeline.settings import ResultOptions

HEADER = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+0*([01]{1,3})(?:\s+(\d{1,3}))?)?\s*", re.ASCII)
NUMBERS = r"^[ \t]*(?:\d{1,18}(?:[ \t]+|$))*$"


class Header(NamedTuple):
    num_vertices: int
    num_edges: int
    first: int  # the place in a line of its first neighbour, after the vertex's size and weights
    step: int  # 2 if each neighbour is followed by the edge's weight


def _header(line: str) -> Header | None:
    if not (match := HEADER.fullmatch(line)):
        return None
    has_size, has_weights, has_edge_weights = map(int, (match[3] or "").zfill(3))
    return Header(int(match[1]), int(match[2]), has_size + has_weights * int(match[4] or 1), 1 + has_edge_weights)


def is_like_metis(sample: str) -> bool:
    """Tell METIS from an edge list, by a file's first lines: each edge among those vertices is listed at both ends."""
    first, *lines = [line for line in sample.lstrip().split("\n") if not line.startswith("%")] or [""]
    if not (header := _header(first)) or not all(re.match(NUMBERS, line) for line in lines):
        return False
    lists = [line.split()[header.first :: header.step] for line in "\n".join(lines).rstrip().split("\n")]
    arcs = {(vertex, int(neighbor)) for vertex, neighbors in enumerate(lists, 1) for neighbor in neighbors}
    inner = {(tail, head) for tail, head in arcs if head <= len(lists)}
    is_possible = len(lists) <= header.num_vertices and len(arcs) <= 2 * header.num_edges
    is_symmetric = all(tail != head and (head, tail) in inner for tail, head in inner)
    has_proof = bool(inner) or any(len(line.split()) not in (0, 2) for line in lines) or not (arcs or header.num_edges)
    return is_possible and is_symmetric and has_proof and all(head <= header.num_vertices for _, head in arcs)


class MetisReader(GraphFileReader):
    is_undirected = True

    def tables(self) -> Iterator[pa.Table]:
        number, line = first_line_after(self.path, self.encoding, "%.*")
        if not (header := _header(line)):
            raise InputError(f"{self.path}, line {number}: {line[:60]!r} is no METIS header, like '5 10': mend it")
        size = header.num_vertices
        self.require_room(size)
        num_lists = num_arcs = 0
        is_used, balance = np.zeros(size + 1, bool), np.zeros(size + 1, np.int64)
        for lines, line_numbers in self._lines_below(number):
            place, heads = _neighbors(lines, header)
            tails, at_line = place + num_lists + 1, line_numbers[place]
            require(tails <= size, self.path, at_line, f"there are more lists than the {size:,} claimed: mend that")
            require((heads >= 1) & (heads <= size), self.path, at_line, f"a vertex is not from 1 to {size:,}: mend it")
            # Each edge comes twice. Its first listing adds to the later vertex what the second must take away.
            np.add.at(balance, np.maximum(tails, heads), np.sign(heads - tails) * np.minimum(tails, heads))
            is_used[tails] = True
            num_lists, num_arcs = num_lists + len(lines), num_arcs + len(heads)
            yield pa.table([tails[tails <= heads], heads[tails <= heads]], ENDS)
        self.require_count(2 * header.num_edges, num_arcs, "neighbours in all")
        if balance.any():
            raise InputError(
                f"{self.path} lists an edge of the vertex {np.flatnonzero(balance)[0]} at one end only: "
                "list each at both, as METIS requires"
            )
        yield declared(np.flatnonzero(~is_used[1:]) + 1)

    def _lines_below(self, header_line: int) -> Iterator[tuple[pa.Array, Array]]:
        """Yield the lines that are not comments, with their numbers. A blank line stands for an isolated vertex."""
        first = 1
        for block in line_blocks(self.path, self.encoding, BLOCK_BYTES):
            lines = pc.split_pattern(pa.array([block.data.removesuffix(b"\n")], pa.binary()), "\n").flatten()
            numbers = np.arange(first, first := first + len(lines))
            is_list = (numbers > header_line) & ~np.asarray(pc.match_substring_regex(lines, r"^[ \t]*%"), bool)
            lines, numbers = lines.filter(is_list), numbers[is_list]
            is_right = np.asarray(pc.match_substring_regex(lines, NUMBERS), bool)
            require(is_right, self.path, numbers, "this is no list of whole numbers: mend it")
            yield lines.view(pa.string()), numbers


def _neighbors(lines: pa.Array, header: Header) -> tuple[Array, Array]:
    """Return two arrays with an entry for each listed neighbour: the index of its line, and the neighbour."""
    trimmed = pc.ascii_trim_whitespace(lines)
    lists = pc.ascii_split_whitespace(pc.if_else(pc.equal(trimmed, ""), None, trimmed))
    lists = pc.list_slice(lists, header.first, step=header.step)
    return np.asarray(pc.list_parent_indices(lists)), np.asarray(lists.flatten().cast(pa.int64()))


def _fits(start: str, options: ResultOptions) -> bool:
    return not options.columns and is_like_metis(start.rpartition("\n")[0] or start)


METIS = Format("metis", (".graph", ".metis"), MetisReader.open, _fits, needs_both=True)
