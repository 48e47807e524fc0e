"""Files that hold one graph after another, without ids."""

import abc
import dataclasses
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.tables.columns import Columns
from graphcore.tables.id_types import FoundColumn
from pipeline.inputs.formats.format import Opening
from pipeline.inputs.source import FILE_NAME, NoEdgeTable, Part, Reader, SeveralGraphs, Whole, as_no_edge_table

NAMES = ["graph_id", "src", "dst"]


@dataclasses.dataclass(frozen=True)
class GraphListReader(Reader):
    """Reads a list of graphs. An id is the position from 0, or "`prefix`:position" to tell it from other files' ids."""

    path: str
    prefix: str | None
    is_named_by_file: bool = dataclasses.field(default=False, kw_only=True)
    whole = Whole.IN_ONE_TABLE

    @abc.abstractmethod
    def count(self) -> tuple[int, list[Part]]:
        """Return the number of graphs, and parts that hold whole graphs."""

    @abc.abstractmethod
    def tables(self, part: Part) -> Iterator[pa.Table]:
        """Yield a part's rows in tables with the columns NAMES. The graph ids are positions."""

    @property
    def names(self) -> list[str]:
        return NAMES

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        with as_no_edge_table():
            num_graphs, parts = self.count()
        vertex = FoundColumn(pa.int64(), f"a vertex of {self.path}", may_be_negative=False, from_text=True)
        types = dict.fromkeys(names, vertex)
        if "graph_id" in names:
            types["graph_id"] = FoundColumn(pa.string() if self.prefix else pa.int64(), f"the graph id of {self.path}")
        elif num_graphs > 1 and self.is_named_by_file:
            raise SeveralGraphs(f"{self.path} holds several graphs: leave out --graph-per-file")
        return types, parts

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        for table in self.tables(part):
            if self.prefix:
                table = table.set_column(0, "graph_id", prefixed(table["graph_id"], self.prefix))
            yield table.select(names)


def prefixed(positions: pa.ChunkedArray, prefix: str) -> pa.Array:
    distinct = positions.combine_chunks().dictionary_encode()
    labels = pc.binary_join_element_wise(prefix, distinct.dictionary.cast(pa.string()), ":")
    return pa.DictionaryArray.from_arrays(distinct.indices, labels)


def open_list(reader: type[GraphListReader], opening: Opening) -> tuple[Reader, Columns]:
    options = opening.options
    if len(options.graph_column) > 1 or options.time_column:
        raise NoEdgeTable(
            f"{opening.path} is a list of graphs, without columns: leave out --graph-column and --time-column"
        )
    columns = Columns(
        (FILE_NAME if options.graph_per_file and not opening.listed.is_literal else "graph_id",), "src", "dst"
    )
    return reader(opening.path, opening.name, is_named_by_file=FILE_NAME in columns.graph), columns
