"""Files that hold one graph, which is named after the file."""

import abc
import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.arrays import Array
from graphcore.errors import InputError
from graphcore.options import vertex_allowance
from graphcore.tables.columns import Columns
from graphcore.tables.id_types import FoundColumn
from pipeline.inputs.formats.format import Opening
from pipeline.inputs.source import Part, Reader
from pipeline.inputs.text_ids import PATTERNS, Spelling

ENDS = ["src", "dst"]
INTEGER = f"^(?:{PATTERNS[Spelling.PLAIN]}|{PATTERNS[Spelling.NEGATIVE]})$"


@dataclasses.dataclass
class GraphFileReader(Reader):
    path: str
    size: int
    encoding: str | None
    text_ids: bool

    @classmethod
    def open(cls, opening: Opening) -> tuple[Reader, Columns]:
        columns = opening.as_one_graph(ENDS)
        return cls(opening.path, opening.listed.file.size, opening.options.encoding, opening.options.text_ids), columns

    @abc.abstractmethod
    def tables(self) -> Iterator[pa.Table]:
        """Yield the file's rows in tables with the columns ENDS. The file is checked as it is read."""

    @property
    def names(self) -> list[str]:
        return ENDS

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        """Read the whole file for its id type and row count. As in CSV, ids are integers if all are spelled so."""
        rows, are_integers, is_empty = 0, not self.text_ids, True
        for table in self.read(names, Part(0, 0)):
            rows += len(table)
            is_empty &= table["src"].null_count == len(table)
            for ids in (column for column in table.columns if column.type == pa.string()):
                are_integers &= pc.all(pc.match_substring_regex(ids, INTEGER), min_count=0).as_py()
        kind = pa.int64() if are_integers else pa.string()
        found = FoundColumn(kind, f"a vertex of {self.path}", is_empty=is_empty, from_text=True)
        return dict.fromkeys(names, found), [Part(0, rows)]

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        is_empty = True
        for table in filter(len, self.tables()):
            is_empty = False
            yield table
        if is_empty:
            yield pa.table([pa.nulls(1, pa.int64())] * 2, ENDS)

    def require_room(self, num_vertices: int) -> None:
        if num_vertices > vertex_allowance(self.size):
            raise InputError(
                f"{self.path} claims {num_vertices:,} vertices, far more than so small a file can mean: mend its header"
            )

    def require_count(self, claimed: int, found: int, what: str) -> None:
        if claimed != found:
            cure = "copy it again" if found < claimed else "split it"
            raise InputError(f"{self.path} claims {claimed:,} {what}, but has {found:,}: {cure}, or mend its header")


def declared(vertices: Array | pa.Array) -> pa.Table:
    vertices = pa.array(vertices) if isinstance(vertices, np.ndarray) else vertices
    return pa.table([vertices, pa.nulls(len(vertices), vertices.type)], ENDS)


def named_edges(src: list[str], dst: list[str], vertices: list[str]) -> Iterator[pa.Table]:
    """Yield a table of the edges, and then one with a row for each vertex that is on no edge."""
    edges, all_vertices = (
        pa.table([pa.array(end, pa.string()) for end in (src, dst)], ENDS),
        pa.array(vertices, pa.string()),
    )
    yield edges
    on_edges = pa.concat_arrays([edges["src"].combine_chunks(), edges["dst"].combine_chunks()])
    yield declared(all_vertices.filter(pc.invert(pc.is_in(all_vertices, on_edges))))
