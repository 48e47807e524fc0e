"""nauty's graph6 and sparse6."""

import functools
import re

from graphcore.formats.graph6 import parse_graph6
from pipeline.inputs.formats.format import Format
from pipeline.inputs.formats.graph_lists import open_list
from pipeline.settings import ResultOptions

LINE = re.compile(r"\s*(>>(graph|sparse)6<<|:?[?-~]+ *(\n|\Z))")


def _fits(start: str, options: ResultOptions) -> bool:
    """A title, or a header such as `u|v`, could pass for one line."""
    return not options.columns and all(LINE.match(line) for line in start.split("\n")[:20] if line.strip())


GRAPH6 = Format("graph6", (".g6", ".s6", ".graph6", ".sparse6"), functools.partial(open_list, parse_graph6), _fits)
