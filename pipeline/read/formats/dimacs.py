"""DIMACS: a line `p KIND VERTICES EDGES`, then a line `e U V` for each edge, or `a U V ...` for each arc.

The PACE challenge's `.gr` files have the same first line, and then just `U V` for each edge.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.errors import InputError
from graphcore.support.doubts import Doubt
from pipeline.read.formats.format import Format
from pipeline.read.formats.graph_files import ENDS, GraphFileReader, declared
from pipeline.read.formats.number_lines import GAP, NUMBER, NumberLines, require
from pipeline.read.formats.text_files import first_line_after

COMMENT = r"c([ \t].*|[^\w\n].*)?"
KIND = r"[a-z][\w-]*"
PROBLEM = re.compile(rf"[ \t]*p(?:{GAP}({KIND}))?((?:{GAP}{NUMBER}){{1,3}})[ \t]*", re.ASCII)
UNDIRECTED = ("edge", "edges", "col")
COUNTS = rf"({GAP}{KIND})?{GAP}\d+{GAP}\d+\s|{GAP}({'|'.join(UNDIRECTED)}){GAP}\d+[ \t]*\n"
START = re.compile(rf"(\s*{COMMENT}\n)*\s*p({COUNTS})|(\s*{COMMENT}\n){{20}}")
NO_GRAPHS = ("cnf", "sat", "wcnf", "hs")
ENDS_AND_WEIGHTS = rf"{NUMBER}{GAP}{NUMBER}({GAP}[-+.\deE]+)*"
# Lines of other kinds give vertices weights, places or colours, or hold a problem's parameters.
OTHER_LINES = rf"c.*|[bdf-oq-z]{GAP}.*"
EDGES = NumberLines(rf"[ea]{GAP}{ENDS_AND_WEIGHTS}", (1, 2), "e 1 2", OTHER_LINES)
BARE_EDGES = NumberLines(ENDS_AND_WEIGHTS, (0, 1), "1 2", "c.*")


class DimacsReader(GraphFileReader):
    def tables(self) -> Iterator[pa.Table]:
        number, line = first_line_after(self.path, self.encoding, r"c.*")
        problem = PROBLEM.fullmatch(line)
        counts = list(map(int, problem[2].split())) if problem else []
        if lacks_count := bool(problem and problem[1] in UNDIRECTED and len(counts) == 1):
            counts.append(0)
        if not problem or problem[1] in NO_GRAPHS or len(counts) != (3 if problem[1] == "ocr" else 2):
            raise InputError(
                f"{self.path}, line {number}: {line[:60]!r} is no DIMACS graph's line, like 'p edge 5 10': mend it"
            )
        size, num_edges, found = sum(counts[:-1]), counts[-1], 0  # a two-sided graph counts each side
        is_pace = first_line_after(self.path, self.encoding, r"[cp].*")[1].lstrip()[:1].isdigit()
        self.is_undirected = is_pace or problem[1] in UNDIRECTED
        self.require_room(size)
        is_used = np.zeros(size + 1, bool)
        for ends, lines in (BARE_EDGES if is_pace else EDGES).read(self.path, self.encoding, number):
            require(np.maximum(*ends) <= size, self.path, lines, f"a vertex is above the {size:,} claimed: mend that")
            is_used[ends[0]] = is_used[ends[1]] = True
            found += len(lines)
            yield pa.table(ends, ENDS)
        if found < num_edges:
            self.require_count(num_edges, found, "edges")
        if lacks_count:
            text = "{example} does not count its edges, so it may be cut short: if not, add that count to its header"
            self.doubts = (Doubt(text, self.path),)
        elif found not in (num_edges, 2 * num_edges):  # some files list each edge from both ends
            text = "{example}: all are read. If none is missing, mend its header"
            self.doubts = (Doubt(text, f"{self.path} claims {num_edges:,} edges, but has {found:,}"),)
        if is_used[0] and is_used[size]:
            raise InputError(
                f"{self.path} has both the vertices 0 and {size}, but claims only {size:,}: mend its header"
            )
        first = 0 if is_used[0] else 1  # the format counts from 1, but not everybody does
        yield declared(np.flatnonzero(~is_used[first : first + size]) + first)


DIMACS = Format(
    "dimacs", (".dimacs", ".clq"), DimacsReader.open, lambda start, options: bool(START.match(start)), is_one_graph=True
)
