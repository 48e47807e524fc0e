"""How a file format is declared."""

import dataclasses
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import PurePosixPath

from graphcore.edges.columns import Columns, Types, has_graph_column, plain
from graphcore.edges.nesting import Nesting
from graphcore.errors import InputError
from graphcore.feeds.layout import columns_in
from graphcore.options import GraphOptions
from pipeline.read.listing import Listed
from pipeline.read.source import FILE_NAME, NoRows, Reader
from pipeline.settings import ResultOptions

COMPRESSED = {".gz", ".bz2", ".xz", ".zst", ".zstd"}
PART_FILE = re.compile(r"part-(\w-)?\d{5}")


def suffix_of(path: str) -> str:
    name = PurePosixPath(path.lower())
    return (name.with_suffix("") if name.suffix in COMPRESSED else name).suffix


@dataclasses.dataclass(frozen=True)
class Opening:
    """A file that is about to be read."""

    listed: Listed
    options: ResultOptions
    name: str | None  # tells its graphs from those of other files; None if it is the whole input
    path_columns: Collection[str]  # partition keys

    @property
    def path(self) -> str:
        return self.listed.file.path

    @property
    def naming(self) -> GraphOptions:
        """The options that name its columns."""
        return self.options

    def columns_among(self, names: Sequence[str], types: Types | None = None, per_file: bool = False) -> Columns:
        """Find the columns to read among these names and the partitions. The file's own column wins a clash."""
        options, own = self.options, set(map(plain, names))
        from_path = [key for key in self.path_columns if plain(key) not in own]
        if self.listed.has_vertices and has_graph_column([*names, *from_path], options):
            options = dataclasses.replace(options, graph_per_file=False)
        if (options.graph_per_file or per_file) and not options.reads_no_graph_ids:
            options = dataclasses.replace(options, graph_column=(FILE_NAME,), graph_per_file=False)
            from_path.append(FILE_NAME)
        return columns_in(names, options, self.path, options.time_column, types, self.listed.has_vertices, from_path)

    def with_columns(self, reader: Reader) -> tuple[Reader, Columns]:
        """Return the reader with the columns to read, for a file that states its schema."""
        if not any(reader.names):
            raise NoRows(f"{self.path} has no columns")
        return reader, self.columns_among(reader.names, Nesting(reader.schema).types)

    def has_graph_column(self, names: Sequence[str]) -> bool:
        return bool(self.options.graph_column) or has_graph_column([*names, *self.path_columns], self.options)

    def as_one_graph(self, names: Sequence[str]) -> Columns:
        """Find the columns of a file without graph ids. Its graph is named by a partition, or else after the file."""
        if self.options.graph_per_file or self.options.reads_no_graph_ids or self.has_graph_column(names):
            return self.columns_among(names)
        if self.name and PART_FILE.match(self.path.rpartition("/")[2]):
            raise InputError(
                f"{self.path} has no graph ids, and seems to be one part of a table: "
                "give the table a graph column, or add --graph-per-file if each part is a whole graph"
            )
        return self.columns_among(names, per_file=True)


@dataclasses.dataclass(frozen=True)
class Format:
    """A file format. It is recognised by its `magic`, or else by its suffix and by whether the first text `fits`."""

    name: str
    suffixes: tuple[str, ...]
    open: Callable[[Opening], tuple[Reader, Columns]]
    fits: Callable[[str, ResultOptions], object] = lambda start, options: False
    magic: bytes | None = None  # a pattern for its first bytes
    needs_both: bool = False  # its suffix has other uses, and so has its text: only the two together tell it
