"""What the launcher learns of one input file, and hands to the workers."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from graphcore.edges.columns import Columns
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from pipeline.storage import File, StorageError

ROWS_PER_READ = 1 << 20
FILE_NAME = "(file name)"  # the graph column under --graph-per-file
MALFORMED = "(malformed)"  # a reader's mark on the rows that it could not split into columns
Bounds = list[Any]  # integers, or strings as bytes: no value lies below the least or above the greatest


class NoEdgeTable(InputError):
    """The file does not even begin like an edge table."""


class NoColumns(NoEdgeTable):
    """As when pandas writes an empty frame. Such a file is whole, and has nothing to miss."""


@contextlib.contextmanager
def as_no_edge_table(unless: Callable[[], bool] = bool) -> Iterator[None]:
    """For faults that show the file to be something else, such as notes."""
    try:
        yield
    except (NoEdgeTable, StorageError):
        raise
    except InputError as error:
        raise (error if unless() else NoEdgeTable(str(error))) from None


class Stretch(NamedTuple):
    """The bytes start..stop-1 of a text file, which are whole records."""

    start: int
    stop: int
    first: int  # the number in the file of its first line; in a list of graphs, of its first graph


class Part(NamedTuple):
    """Rows of a file that can be read on their own."""

    first_row: int
    num_rows: int
    row_groups: tuple[int, ...] = ()
    stretch: Stretch | None = None  # None if a text file is read whole


class Reader(Protocol):
    """A file whose format is known. It must be picklable."""

    @property
    def names(self) -> list[str]: ...

    def survey(self, names: list[str]) -> tuple[dict[str, FoundColumn], list[Part]]:
        """The types of these columns, and the file's parts."""

    def read(self, names: list[str], part: Part) -> Iterator[pa.Table]:
        """These columns, in tables of bounded size."""


@dataclasses.dataclass(frozen=True)
class Source:
    file: File
    reader: Reader
    columns: Columns
    constants: Mapping[str, str | None]  # the columns that come from the path
    types: Mapping[str, FoundColumn]
    num_rows: int
