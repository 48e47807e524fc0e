"""DIMACS: a line `p KIND VERTICES EDGES`, then a line `e U V` for each edge, or `a U V ...` for each arc."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.errors import InputError
from pipeline.inputs.formats.format import Format
from pipeline.inputs.formats.number_lines import GAP, NUMBER, NumberLines, require
from pipeline.inputs.formats.one_graph import ENDS, OneGraphReader, declared
from pipeline.inputs.formats.text_files import first_line_after

COMMENT = r"c([ \t].*|[^\w\n].*)?"
PROBLEM = re.compile(rf"[ \t]*p{GAP}([a-z]+){GAP}({NUMBER}){GAP}({NUMBER})[ \t]*", re.ASCII)
START = re.compile(rf"(\s*{COMMENT}\n)*\s*p{GAP}[a-z]+{GAP}\d+{GAP}\d+\s|(\s*{COMMENT}\n){{20}}")
# Lines `n` and `v` give a vertex a weight or a place, `d` and `x` are parameters.
EDGES = NumberLines(rf"[ea]{GAP}{NUMBER}{GAP}{NUMBER}({GAP}[-+.\deE]+)*", (1, 2), "e 1 2", rf"c.*|[nvdx]{GAP}.*")


class DimacsReader(OneGraphReader):
    def tables(self) -> Iterator[pa.Table]:
        number, line = first_line_after(self.path, self.encoding, r"c.*")
        if not (problem := PROBLEM.fullmatch(line)) or problem[1] in ("cnf", "sat", "wcnf"):
            raise InputError(
                f"{self.path}, line {number}: {line[:60]!r} is no DIMACS graph's line, like 'p edge 5 10': mend it"
            )
        size, num_edges, found = int(problem[2]), int(problem[3]), 0
        self.is_undirected = problem[1] in ("edge", "edges", "col")
        self.require_room(size)
        is_used = np.zeros(size + 1, bool)
        for ends, lines in EDGES.read(self.path, self.encoding, number):
            require(np.maximum(*ends) <= size, self.path, lines, f"a vertex is above the {size:,} claimed: mend that")
            is_used[ends[0]] = is_used[ends[1]] = True
            found += len(lines)
            yield pa.table(ends, ENDS)
        if found != 2 * num_edges:  # some files list each edge from both ends
            self.require_count(num_edges, found, "edges")
        if is_used[0] and is_used[size]:
            raise InputError(
                f"{self.path} has both the vertices 0 and {size}, but claims only {size:,}: mend its header"
            )
        first = 0 if is_used[0] else 1  # the format counts from 1, but not everybody does
        yield declared(np.flatnonzero(~is_used[first : first + size]) + first)


DIMACS = Format(
    "dimacs", (".dimacs", ".clq"), DimacsReader.open, lambda start, options: bool(START.match(start)), is_one_graph=True
)
