"""The records that describe an input file to the workers, and the base class of the formats' readers."""

import abc
import dataclasses
import enum
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from graphcore.edges.columns import Columns
from graphcore.edges.conditions import Condition
from graphcore.edges.filtering import Selection
from graphcore.edges.id_types import FoundColumn
from graphcore.edges.nesting import Nesting, pick
from graphcore.errors import InputError
from graphcore.support.arrays import grouped
from pipeline.read.lakes.snapshot import DeletedRows
from pipeline.storage import File

ROWS_PER_READ = 1 << 20
# A task that skips the shuffle holds all its rows at once, on one thread. A larger task is better shuffled.
MAX_ROWS_HELD = 8 * ROWS_PER_READ
FILES_PER_READ = 256
FILE_NAME = "(file name)"  # the graph column under --graph-per-file
MALFORMED = "(malformed)"  # a boolean column that marks the rows which could not be split into fields
Bounds = list[Any]  # integers, or strings as bytes: no value of a column lies below the least or above the greatest
Tables = Iterator[pa.Table]


class NoEdgeTable(InputError):
    """Raised for a file that does not look like an edge table at all.

    Such a file is skipped if it was merely found in a folder. It is an error if the user gave the file's own path, or
    if its name is like a data file's, such as `a.csv`.
    """


class NoRows(NoEdgeTable):
    """Raised for an intact file that has no columns or no change events, as when pandas writes an empty frame.

    The file is skipped without a warning.
    """


class SeveralGraphs(InputError):
    """Raised when --graph-per-file would name a graph after its file, but the file (graph6, say) has several graphs."""


class Part(NamedTuple):
    """A range of a file's rows that a worker can read without reading the rest of the file."""

    first_row: int
    num_rows: int
    size: int  # the estimated number of edges, which exceeds `num_rows` if a row is a whole graph
    location: Any = None  # tells the file's reader where the rows are: numbers of row groups, or a range of bytes
    bounds: Bounds | None = None  # of the first column that is read, which is the graph id if the file has one

    @property
    def rows_per_table(self) -> int:
        """The number of rows to decode at a time, so that a table has about a million edges."""
        return max(ROWS_PER_READ * self.num_rows // max(self.size, 1), 1)


def joined(row_groups: list[Part], can_be_cut: bool = True) -> list[Part]:
    """Merge adjacent row groups of a file, each given as a `Part`, into parts of up to about a million edges.

    If `can_be_cut` is false, the file cannot be read from the middle, so adjacent row groups are merged whatever their
    size.
    """
    parts: list[Part] = []
    for part in row_groups:
        follows = parts and parts[-1].first_row + parts[-1].num_rows == part.first_row
        if follows and (parts[-1].size + part.size <= ROWS_PER_READ or not can_be_cut):
            last = parts.pop()
            bounds = None if last.bounds is None or part.bounds is None else last.bounds + part.bounds
            location = last.location + part.location
            part = Part(last.first_row, last.num_rows + part.num_rows, last.size + part.size, location, bounds)
        parts.append(part)
    return parts


Contents = tuple[dict[str, FoundColumn], list[Part]]  # the types of a file's columns, and its parts


class Whole(enum.IntEnum):
    """Says how closely a file's format keeps the rows of each graph together, which may make a shuffle unnecessary.

    NOWHERE promises nothing. With IN_ONE_PART, all of a graph's rows lie in one `Part` of the file. With IN_ONE_TABLE,
    they even lie in one of the Arrow tables that the reader yields.
    """

    NOWHERE = 0
    IN_ONE_PART = 1
    IN_ONE_TABLE = 2


class Reader(abc.ABC):
    """The base class for reading one input file of a known format.

    The launcher calls `survey` to inspect the file. The reader is then pickled and sent to workers, which call `read`.
    """

    schema = pa.schema([])  # stays empty if the format has no types
    whole = Whole.NOWHERE
    conditions: Sequence[Condition] = ()  # `survey` may leave out the parts in which no row meets these
    selection: Selection  # where `survey` notes the values of the parts that it leaves out
    # `survey` sets these three, in the formats that need them.
    is_undirected = False  # the file declares its graph undirected
    lacks: Sequence[str] = ()  # the attributes of vertices that the file turned out not to have
    num_rows = 0  # includes the rows that are in no part

    @property
    def names(self) -> list[str]:
        """The names of the file's top-level columns."""
        return list(self.schema.names)

    def choose(self, names: list[str]) -> dict[str, pa.DataType]:
        """Select the columns to read, and return their Arrow types by name. `a.b` means the field `b` of struct `a`.

        Each column's path of field names in the schema is stored in `self.paths`, for `picked` to use.
        """
        nesting = Nesting(self.schema)
        self.paths = {name: nesting.paths[name] for name in names}
        return {name: nesting.types[name] for name in names}

    def picked(self, rows: pa.Table, names: list[str]) -> pa.Table:
        """Return a table of just the columns `names` of `rows`, with struct fields such as `a.b` as top-level columns.

        `rows` has the file's schema. The names must have been passed to `choose` before.
        """
        return pick(rows, {name: self.paths[name] for name in names})

    @abc.abstractmethod
    def survey(self, names: list[str]) -> Contents:
        """Inspect the file, and return the types of the named columns and the parts into which its rows are split."""

    @abc.abstractmethod
    def read(self, names: list[str], part: Part) -> Tables:
        """Yield the rows of a part, with at least the named columns, in tables of bounded size."""


Opened = tuple[Reader, Columns]  # a file's reader, and which of its columns hold the ids and the attributes


@dataclasses.dataclass(frozen=True)
class Source:
    """All that a worker must know to read one input file."""

    file: File
    reader: Reader
    columns: Columns
    constants: dict[str, pa.Array]  # the single value of each column that comes from the path, or from a table's log
    types: dict[str, FoundColumn]
    num_rows: int
    prefix: str | None  # goes before the positions that serve as graph ids, to tell them from those of other files
    companions: tuple[File, ...]  # the other files that the reader reads, in a collection such as a TUDataset
    deleted: DeletedRows | None
    null: tuple[str, ...]  # the strings that --null names
    unread: set[str]  # in a table of vertices: the columns that are not read


Read = list[tuple[Source, Part]]  # one worker's task: part of a large file, or some small files
Surveyed = tuple[Source, list[Part]]


def split_reading(surveyed: list[Surveyed]) -> list[Read]:
    """Group the files' ranges of rows into workers' tasks, each of about a million edges or FILES_PER_READ ranges."""
    parts = ((source, part) for source, parts in surveyed for part in parts)
    return list(grouped(parts, lambda pair: pair[1].size, ROWS_PER_READ, FILES_PER_READ))
