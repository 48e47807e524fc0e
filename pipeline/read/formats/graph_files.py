"""Files that hold one graph, which is named after the file."""

import abc
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.attributes import attributes_of
from graphcore.edges.columns import Columns
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from graphcore.options import vertex_allowance
from graphcore.support.arrays import Array
from pipeline.read.formats.format import Opening
from pipeline.read.ids import PATTERNS
from pipeline.read.source import Part, Reader, Unreadable

ENDS = ["src", "dst"]
Texts = Sequence[str | None]
INTEGER = f"^(?:{PATTERNS['integer']}|{PATTERNS['negative']})$"


@dataclasses.dataclass
class GraphFileReader(Reader):
    path: str
    size: int
    encoding: str | None
    text_ids: bool
    of_edges: tuple[str, ...] = ()  # the attributes that are wanted, under the file's names
    of_vertices: tuple[str, ...] = ()
    edge_id: str | None = None

    obeys = (*Reader.obeys, "encoding")
    has_attributes: ClassVar[bool] = False

    @classmethod
    def open(cls, opening: Opening) -> tuple[Reader, Columns]:
        options = opening.options
        wanted = attributes_of(options) if cls.has_attributes else []
        of_edges, of_vertices = (
            tuple(str(one.column_in(options)) for one in wanted if one.is_of_vertices == flag and one.otherwise is None)
            for flag in (False, True)
        )
        names = [*ENDS, *of_edges, *of_vertices]
        if len(set(names)) < len(names):
            raise Unreadable(
                f"the attributes {names[2:]} of {opening.path} need distinct names, other than src and dst: rename one"
            )
        columns = opening.as_one_graph(names)
        size = opening.listed.file.size
        return cls(
            opening.path, size, options.encoding, options.text_ids, of_edges, of_vertices, columns.edge_id
        ), columns

    @abc.abstractmethod
    def tables(self) -> Iterator[pa.Table]:
        """Yield the file's rows in tables with the columns ENDS. The file is checked as it is read."""

    @property
    def names(self) -> list[str]:
        return [*ENDS, *self.of_edges, *self.of_vertices]

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        """Read the whole file for its id types and row count. As in CSV, ids are integers if all are spelled so."""
        rows, filled, with_words = 0, set(), set(names if self.text_ids else ())
        for table in self.read(names, Part(0, 0)):
            rows += len(table)
            filled |= {name for name in names if table[name].null_count < len(table)}
            for name in (name for name in (*ENDS, self.edge_id) if name and table[name].type == pa.string()):
                if not pc.all(pc.match_substring_regex(table[name], INTEGER), min_count=0).as_py():
                    with_words |= set(ENDS) if name in ENDS else {name}
        for name in (name for name in self.of_edges if "dst" in filled and name not in filled):
            raise Unreadable(f"no edge of {self.path} has the attribute {name!r}: name one that they have")
        self.lacks = tuple(name for name in self.of_vertices if name not in filled)

        def found(name: str) -> FoundColumn:
            where = f"a vertex of {self.path}" if name in ENDS else f"the attribute {name!r} of {self.path}"
            is_empty = ("src" if name in ENDS else name) not in filled
            return FoundColumn(
                pa.string() if name in with_words else pa.int64(), where, is_empty=is_empty, from_text=True
            )

        return {name: found(name) for name in names}, [Part(0, rows)]

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        is_empty = True
        for table in filter(len, self.tables()):
            is_empty = False
            yield table
        if is_empty:
            yield pa.table([pa.nulls(1, pa.int64())] * len(self.names), self.names)

    def named_edges(self, edges: Mapping[str, Texts], vertices: Mapping[str, Texts]) -> Iterator[pa.Table]:
        """Yield a table of the edges, and then one of the vertices: those on no edge, or all if they have attributes.

        Both are given by column. A vertex's id is its `src`.
        """

        def as_table(columns: Mapping[str, Texts]) -> pa.Table:
            nulls = [None] * len(columns["src"])
            return pa.table({name: pa.array(columns.get(name, nulls), pa.string()) for name in self.names})

        yield (on_edges := as_table(edges))
        rows, ends = as_table(vertices), pa.concat_arrays([on_edges[end].combine_chunks() for end in ENDS])
        has_values = any(rows[name].null_count < len(rows) for name in self.of_vertices)
        yield rows if has_values else rows.filter(pc.invert(pc.is_in(rows["src"], ends)))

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
