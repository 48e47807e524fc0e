"""Take one file's rows into a stream: settle its id types, and copy its rows into the journal's open windows."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.id_types import FoundColumn, IdTypes
from graphcore.errors import GraphcoreError, InputError
from pipeline import storage
from pipeline.inputs.plan import id_types
from pipeline.inputs.reading import read_part
from pipeline.inputs.screening import screen
from pipeline.inputs.source import Part, Source
from pipeline.settings import StreamOptions
from pipeline.storage import StorageError
from pipeline.stream.journal import Journal, Segment
from pipeline.windows import TIME


@contextlib.contextmanager
def reading(path: str) -> Iterator[None]:
    """An error that no reader foresaw would recur at every restart. It is the file's, unless it is the system's."""
    try:
        yield
    except GraphcoreError:
        raise
    except MemoryError as error:
        raise StorageError(f"cannot read {path}: out of memory") from error
    except Exception as error:
        kind = StorageError if isinstance(error, OSError) and error.errno else InputError
        raise kind(f"cannot read {path}: {type(error).__name__}: {storage.cause(error)}") from error


def as_text(text: str) -> str:
    """A file's name need not be UTF-8, but a string in a table must."""
    return text.encode(errors="backslashreplace").decode()


def widened(so_far: IdTypes | None, source: Source, options: StreamOptions) -> IdTypes:
    """The types that hold both the stream's ids and the file's."""
    if so_far is None:
        return id_types([source], options)
    graph = [field.type for field in so_far.graph] if len(source.columns.graph) > 1 else [so_far.graph]
    kinds = zip(source.columns.ids, [*graph, so_far.vertex, so_far.vertex], strict=True)
    types = {name: FoundColumn(kind, "the stream so far") for name, kind in kinds}
    return id_types([source, dataclasses.replace(source, types=types)], options)


def require_room(ids: IdTypes, open_rows: Iterable[pa.Table], path: str) -> None:
    """Wider types hold the ids of the open windows, except that a finer timestamp spans fewer years."""
    if "timestamp" not in str(ids):
        return
    for edges in open_rows:
        try:
            edges.cast(pa.schema({"graph_id": ids.graph, "src": ids.vertex, "dst": ids.vertex}))
        except pa.ArrowInvalid as error:
            raise InputError(
                f"the id types of {path} cannot hold the stream's earlier ids ({error}): "
                "write it with the types of the earlier files"
            ) from None


@dataclasses.dataclass
class Copying:
    """Writes the segments of the journal's entry number `entry`. They count once that entry is committed."""

    journal: Journal
    entry: int
    options: StreamOptions
    closed_before: int | None
    now: int
    segments: list[Segment] = dataclasses.field(default_factory=list)
    latest_time: int | None = None

    def copy(self, source: Source, parts: Sequence[Part], ids: IdTypes) -> Iterator[pa.Table]:
        """Yields the rejects as it goes, so that they are never held all at once."""
        path = source.file.path
        with reading(path):
            for part in parts:
                for table, first_row in read_part(source, part, ids):
                    timed = self._with_times(table)
                    screened = screen(timed, as_text(path), first_row, ids, self.options, self.closed_before)
                    for window, edges in screened.edges.items():
                        assert window is not None
                        self.segments.append(self.journal.write_segment(window, self.entry, len(self.segments), edges))
                    if screened.edges:
                        self._note_time(pc.max(timed[TIME]).as_py())
                    yield from screened.rejects

    def _with_times(self, table: pa.Table) -> pa.Table:
        """By arrival, a row is never late, even if the clock is set back."""
        if TIME in table.column_names:
            return table
        return table.append_column(TIME, pa.repeat(max(self.now, self.closed_before or self.now), len(table)))

    def _note_time(self, time: int) -> None:
        """A time in the future must not close every window."""
        time = min(time, self.now)
        self.latest_time = time if self.latest_time is None else max(self.latest_time, time)
