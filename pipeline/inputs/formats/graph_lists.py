"""Files that hold one graph after another, without ids."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import Columns
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from pipeline.inputs.formats.format import Opening
from pipeline.inputs.formats.text_files import line_blocks
from pipeline.inputs.source import FILE_NAME, NoEdgeTable, Part, Reader, as_no_edge_table

BLOCK_CHARACTERS = 1 << 18
NAMES = ["graph_id", "src", "dst"]
Parse = Callable[[Iterable[bytes], str], Iterator[pa.Table]]  # blocks of lines and a path, to edge tables


def open_list(parse: Parse, opening: Opening) -> tuple[Reader, Columns]:
    options = opening.options
    if len(options.graph_column) > 1 or options.time_column:
        raise NoEdgeTable(
            f"{opening.path} is a list of graphs, without columns: leave out --graph-column and --time-column"
        )
    columns = Columns((FILE_NAME if options.graph_per_file else "graph_id",), "src", "dst")
    return GraphListReader(opening.path, parse, opening.name), columns


@dataclasses.dataclass(frozen=True)
class GraphListReader:
    """A graph's id is its position from 0; or, to tell it from those of other files, "`prefix`:position"."""

    path: str
    parse: Parse
    prefix: str | None

    @property
    def names(self) -> list[str]:
        return NAMES

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        rows = last_graph = 0
        with as_no_edge_table():
            for table in filter(len, self._tables()):
                rows, last_graph = rows + len(table), table["graph_id"][-1].as_py()
        types = {name: FoundColumn(pa.int64(), f"a vertex of {self.path}", False, from_text=True) for name in names}
        if "graph_id" in names:
            types["graph_id"] = FoundColumn(pa.string() if self.prefix else pa.int64(), f"the graph id of {self.path}")
        elif last_graph:
            raise InputError(f"{self.path} holds several graphs: leave out --graph-per-file")
        return types, [Part(0, rows)]

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        for table in self._tables():
            if self.prefix:
                position = table["graph_id"].combine_chunks().dictionary_encode()
                labels = pc.binary_join_element_wise(self.prefix, position.dictionary.cast(pa.string()), ":")
                table = table.set_column(0, "graph_id", pa.DictionaryArray.from_arrays(position.indices, labels))
            yield table.select(names)

    def _tables(self) -> Iterator[pa.Table]:
        return self.parse(line_blocks(self.path, None, BLOCK_CHARACTERS), self.path)
