"""nauty's graph6 and sparse6."""

import functools
import re
from collections.abc import Iterator

import pyarrow as pa

from graphcore.formats.graph6 import Tally, count_graph6, parse_graph6
from pipeline.inputs.formats.cutting import Cutter, in_threads
from pipeline.inputs.formats.format import Format
from pipeline.inputs.formats.graph_lists import GraphListReader, open_list
from pipeline.inputs.formats.text_files import line_blocks
from pipeline.inputs.source import Part
from pipeline.settings import ResultOptions

BLOCK_BYTES = 1 << 18
LINE = re.compile(r"\s*(>>(graph|sparse)6<<|:?[?-~]+ *(\n|\Z))")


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


def _fits(start: str, options: ResultOptions) -> bool:
    """Tell whether the first 20 lines all look like graphs. One alone could be a title, or a header such as `u|v`."""
    return not options.columns and all(LINE.match(line) for line in start.split("\n")[:20] if line.strip())


GRAPH6 = Format("graph6", (".g6", ".s6", ".graph6", ".sparse6"), functools.partial(open_list, Graph6Reader), _fits)
