"""How a file format is declared."""

import dataclasses
from collections.abc import Callable, Collection, Sequence

from graphcore.edges.columns import Columns, find_columns, plain
from pipeline.inputs.source import FILE_NAME, Reader
from pipeline.settings import ResultOptions


@dataclasses.dataclass(frozen=True)
class Opening:
    """A file that is about to be read."""

    path: str
    options: ResultOptions
    name: str | None  # to tell its graphs from those of other files; None if it is the whole input
    path_columns: Collection[str]  # partition keys, and FILE_NAME

    def columns_among(self, names: Sequence[str]) -> Columns:
        """A file's own column beats a partition of the same name."""
        options, own = self.options, set(map(plain, names))
        if options.graph_per_file:
            options = dataclasses.replace(options, graph_column=(FILE_NAME,), graph_per_file=False)
        from_path = [key for key in self.path_columns if plain(key) not in own]
        return find_columns([*names, *from_path], options, self.path, options.time_column)


@dataclasses.dataclass(frozen=True)
class Format:
    """A file is known by its `magic`; failing that by its suffix; failing that by whether its first text `fits`."""

    name: str
    suffixes: tuple[str, ...]
    open: Callable[[Opening], tuple[Reader, Columns]]
    fits: Callable[[str, ResultOptions], bool]
    magic: tuple[bytes, ...] = ()
