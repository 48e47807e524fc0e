"""Matrix Market: each stored entry of a square matrix is an edge, between vertices that are numbered from 1.

SciPy's reader is not used: it mirrors a symmetric matrix, so each edge would seem doubled, and it trusts the sizes.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.errors import InputError
from pipeline.read.formats.format import Format
from pipeline.read.formats.graph_files import ENDS, GraphFileReader, declared
from pipeline.read.formats.number_lines import GAP, NUMBER, NumberLines, require
from pipeline.read.formats.text_files import first_line_after

START = re.compile(r"\s*%%? ?MatrixMarket", re.IGNORECASE)
BANNER = re.compile(START.pattern + r"\s+matrix\s+coordinate\s+\w+\s+([\w-]+)\s*", re.IGNORECASE)
SIZES = re.compile(rf"\s*({NUMBER}){GAP}({NUMBER}){GAP}({NUMBER})\s*", re.ASCII)
ENTRIES = NumberLines(rf"{NUMBER}{GAP}{NUMBER}({GAP}[-+.\w]+){{0,2}}", (0, 1), "2 1", "%.*")


class MatrixMarketReader(GraphFileReader):
    def tables(self) -> Iterator[pa.Table]:
        _, line = first_line_after(self.path, self.encoding, "")
        if not START.match(line):
            raise InputError(
                f"{self.path} lacks Matrix Market's first line: "
                "add '%%MatrixMarket matrix coordinate pattern general' above its others"
            )
        if not (banner := BANNER.fullmatch(line)):
            raise InputError(
                f"{self.path} begins with {line[:60]!r}, and so is no Matrix Market list of entries: "
                "write it as a sparse matrix, in the form 'coordinate'"
            )
        self.is_undirected = banner[1].lower() != "general"
        number, line = first_line_after(self.path, self.encoding, "%.*")
        if not (sizes := SIZES.fullmatch(line)):
            raise InputError(f"{self.path}, line {number}: {line[:60]!r} is not the rows, columns and entries: mend it")
        (size, width, num_entries), found = map(int, sizes.groups()), 0
        if size != width:
            raise InputError(
                f"{self.path} is {size:,} by {width:,}, so its rows and columns are not the same vertices: "
                "write it as an edge table, with other ids for the columns"
            )
        self.require_room(size)
        is_used = np.zeros(size + 1, bool)
        for ends, lines in ENTRIES.read(self.path, self.encoding, number):
            is_within = (np.minimum(*ends) >= 1) & (np.maximum(*ends) <= size)
            require(is_within, self.path, lines, f"an entry lies outside the rows 1 to {size:,}: mend it")
            is_used[ends[0]] = is_used[ends[1]] = True
            found += len(lines)
            yield pa.table(ends, ENDS)
        self.require_count(num_entries, found, "entries")
        yield declared(np.flatnonzero(~is_used[1:]) + 1)


MATRIX_MARKET = Format(
    "mtx", (".mtx",), MatrixMarketReader.open, lambda start, options: bool(START.match(start)), is_one_graph=True
)
