"""Admit new files to a stream, and decide when windows close. There is one watcher, and only it writes the journal.

Only a fault of a file sets it aside. Any other fault is tried again at the next poll, and until then no window closes.
"""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import GraphcoreError, InputError
from graphcore.id_types import FoundColumn
from graphcore.rejects import CHANGED_FILE, UNREADABLE_FILE, reject
from graphcore.schemas import IdTypes
from pipeline import storage
from pipeline.inputs.formats import is_unfinished
from pipeline.inputs.listing import Listed, list_inputs
from pipeline.inputs.parquet import ParquetReader
from pipeline.inputs.plan import id_types, survey_if_data
from pipeline.inputs.reading import read_part
from pipeline.inputs.screening import screen
from pipeline.inputs.source import Part, Source
from pipeline.output.claim import require_claim
from pipeline.output.layout import SUCCESS
from pipeline.output.manifest import describe_run
from pipeline.settings import StreamOptions
from pipeline.storage import BROKEN_LINK, File, StorageError
from pipeline.stream.holds import HoldNotice
from pipeline.stream.journal import Entry, Journal, Segment, types_as_text, types_from_text
from pipeline.stream.rejects import StreamRejects
from pipeline.windows import TIME, folder_of, with_window

WHOLE_POLL = ""  # in place of a path, for a fault that is not about one file


@contextlib.contextmanager
def _reading(path: str) -> Iterator[None]:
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


def _as_text(text: str) -> str:
    """A file's name need not be UTF-8, but a string in a table must."""
    return text.encode(errors="backslashreplace").decode()


class Watcher:
    def __init__(self, options: StreamOptions, journal: Journal, clock: Callable[[], float] = time.time) -> None:
        assert options.window
        self.options = options
        self.size = options.window
        self.journal = journal
        self.rejects = StreamRejects(options, journal.staging)
        self.clock = clock
        self.entries: list[Entry] = []
        self.ids: IdTypes | None = None
        self.closed_before: int | None = None
        self.latest_time: int | None = None
        self.last_arrival = clock()
        self.latest_entry: dict[str, Entry] = {}
        self.unchanged_since: dict[File, float] = {}
        self.tried: set[File] = set()  # by this watcher: a restart gives files that were set aside another chance
        self.rows: dict[int, dict[File, int]] = defaultdict(dict)  # of each open window, by file
        self.notice = HoldNotice(journal)
        self.is_in_order = False  # all that the entries say has been done, and nothing else

    def _remember(self, entry: Entry) -> None:
        self.entries.append(entry)
        self.ids = types_from_text(entry.ids) if entry.ids else self.ids
        self.closed_before = self.closed_before if entry.closed_before is None else entry.closed_before
        self.latest_time = max((one for one in (self.latest_time, entry.latest_time) if one is not None), default=None)
        if entry.file:
            self.latest_entry[entry.file.path] = entry
            for segment in entry.segments:
                rows = self.rows[segment.window]
                rows[entry.file] = rows.get(entry.file, 0) + segment.num_rows

    def _commit(self, entry: Entry) -> None:
        require_claim(self.journal.staging)
        self.journal.append(len(self.entries), entry)
        self._remember(entry)

    def _recover(self) -> None:
        """Undo what a crash or a fault left half admitted, and finish what it left half closed or half published.

        The journal can be ahead: a write that failed may have arrived, and a runner may move the work about.
        """
        for entry in self.journal.entries(len(self.entries)):
            self._remember(entry)
            self.is_in_order = False
        if self.is_in_order:
            return
        require_claim(self.journal.staging)
        self.journal.drop_segments(len(self.entries))
        self.journal.drop_staged()
        self.rejects.undo(len(self.entries))
        self.rejects.align(self.ids)
        for window in self.journal.open_windows():
            if storage.stat(storage.join(self.options.output, folder_of(window), SUCCESS)):
                self.journal.forget(window)
        still_open = self.journal.open_windows()
        for window in self.rows.keys() - still_open:
            del self.rows[window]
        self._write_closings()
        self.is_in_order = True

    def poll(self) -> None:
        """Files that are found together are judged by the same watermark, so a backlog is never late."""
        faults: dict[str, str] = {}
        try:
            require_claim(self.journal.staging)
            self._recover()
            for listed in list_inputs(self.options.input, must_exist=False):
                try:
                    self._consider(listed)
                except GraphcoreError as error:
                    if not isinstance(error, StorageError) or not self._has_gone(listed.file):
                        faults[listed.file.path] = str(error)
                    self.is_in_order = False
                    self._recover()
            if not faults:
                self._advance()
        except GraphcoreError as error:
            self.is_in_order = False
            with contextlib.suppress(StorageError):
                require_claim(self.journal.staging)  # the one fault that ends a stream
            faults[WHOLE_POLL] = str(error)
        self.notice.update(faults, self.clock())

    def _has_gone(self, file: File) -> bool:
        with contextlib.suppress(StorageError):
            return file.size != BROKEN_LINK and storage.stat(file.path) is None
        return False

    def _consider(self, listed: Listed) -> None:
        file, known = listed.file, self.latest_entry.get(listed.file.path)
        if file in self.tried or is_unfinished(listed) or (known and known.was_read and known.file == file):
            return
        if not (known and known.was_read):
            self._try(listed, already_set_aside=bool(known and known.file == file))
        elif self._has_settled(file):
            self._set_aside(file, CHANGED_FILE, f"{file.path} changed after it was read", was_read=True)

    def _has_settled(self, file: File) -> bool:
        now = self.clock()
        return now - min(self.unchanged_since.setdefault(file, now), file.modified) >= self.options.settle

    def _try(self, listed: Listed, already_set_aside: bool) -> None:
        """A Parquet file is complete once it has its footer. Of any other, only time can tell."""
        file, settled = listed.file, self._has_settled(listed.file)
        try:
            if file.size == BROKEN_LINK:
                raise InputError(f"{file.path} is a link to nothing: mend it, or remove it")
            with _reading(file.path):
                if not settled:
                    ParquetReader(file.path)
                surveyed = survey_if_data(listed._replace(name=self._name_of(listed)), self.options, alone=False)
            if surveyed:
                self._admit(*surveyed)
        except StorageError:
            raise
        except InputError as error:
            self._recover()
            if not settled or storage.stat(file.path) != (None if file.size == BROKEN_LINK else file):
                return
            if not already_set_aside:
                self._set_aside(file, UNREADABLE_FILE, str(error), was_read=False)
        self.tried.add(file)
        self.unchanged_since.pop(file, None)

    def _name_of(self, listed: Listed) -> str:
        """Names become graph ids, and under several inputs two files could come to share one."""
        return listed.name if len(self.options.input) == 1 else listed.file.path

    def _admit(self, source: Source, parts: list[Part]) -> None:
        path, now = source.file.path, int(self.clock())
        with _reading(path):
            ids = id_types([source, *self._earlier_files(source)], self.options)
            self._require_room(ids, path)
        segments: list[Segment] = []
        times: list[int] = []

        def rejects() -> Iterator[pa.Table]:
            with _reading(path):
                for table, first_row in (item for part in parts for item in read_part(source, part, ids)):
                    if TIME not in table.column_names:  # by arrival, and never late even if the clock is set back
                        table = table.append_column(TIME, pa.repeat(max(now, self.closed_before or now), len(table)))
                    screened = screen(table, _as_text(path), first_row, ids, self.options, self.closed_before)
                    for window, edges in screened.edges.items():
                        assert window is not None
                        segments.append(self.journal.write_segment(window, len(self.entries), len(segments), edges))
                    if screened.edges:
                        times.append(pc.max(table[TIME]).as_py())
                    yield from screened.rejects

        self.is_in_order = False
        rejected = self.rejects.write(len(self.entries), rejects(), ids)
        if segments or rejected:
            self.rejects.align(ids)
        # Rejected rows can widen the stream's types, but only rows that reach a window choose their kind.
        has_new_types = ids != self.ids and (segments or (rejected and self.ids))
        self._commit(
            Entry(
                ids=types_as_text(ids) if has_new_types else None,
                file=source.file,
                was_read=True,
                segments=tuple(segments),
                rows_rejected=rejected,
                latest_time=min(max(times), now) if times else None,  # a time in the future must not close every window
            )
        )
        self.is_in_order = True
        self.last_arrival = self.clock()

    def _require_room(self, ids: IdTypes, path: str) -> None:
        """Wider types hold the ids of the open windows, except that a finer timestamp spans fewer years."""
        if ids == self.ids or "timestamp" not in str(ids):
            return
        for segment in (one for entry in self.entries for one in entry.segments if one.window in self.rows):
            if (edges := self.journal.read_segment(segment)) is not None:
                try:
                    edges.cast(pa.schema({"graph_id": ids.graph, "src": ids.vertex, "dst": ids.vertex}))
                except pa.ArrowInvalid as error:
                    raise InputError(
                        f"the id types of {path} cannot hold the stream's earlier ids ({error}): "
                        "write it with the types of the earlier files"
                    ) from None

    def _earlier_files(self, like: Source) -> list[Source]:
        """The types so far, in the guise of a file with the same columns."""
        if self.ids is None:
            return []
        graph = [field.type for field in self.ids.graph] if len(like.columns.graph) > 1 else [self.ids.graph]
        kinds = zip(like.columns.ids, [*graph, self.ids.vertex, self.ids.vertex], strict=True)
        types = {name: FoundColumn(kind, "the stream so far") for name, kind in kinds}
        return [Source(like.file, like.reader, like.columns, {}, types, 0)]

    def _set_aside(self, file: File, reason: str, problem: str, was_read: bool) -> None:
        ids, path, problem = self.rejects.align(self.ids), _as_text(file.path), _as_text(problem)
        row = reject(reason, 1, ids, self.options, path, detail=[problem], num_rows=pa.nulls(1, pa.int64()))
        self.rejects.write(len(self.entries), [with_window(row, None, self.size)], ids)
        self._commit(Entry(file=file, problem=problem, was_read=was_read))

    def _advance(self) -> None:
        now = self.clock()
        if not self.options.time_column:
            watermark = int(now) if any(window + self.size <= now for window in self.rows) else None
        elif self.rows and self.options.idle is not None and now - self.last_arrival >= self.options.idle:
            watermark = max(self.rows) + self.size
        else:
            watermark = None if self.latest_time is None else self.latest_time - self.options.delay
        if watermark is not None:
            closed_before = watermark // self.size * self.size
            if self.closed_before is None or closed_before > self.closed_before:
                self._commit(Entry(closed_before=closed_before))
                self._write_closings()

    def _write_closings(self) -> None:
        for window in [start for start in self.rows if self.closed_before is not None and start < self.closed_before]:
            assert self.ids
            rows = self.rows[window]
            inputs = [file._asdict() | {"rows": count} for file, count in rows.items()]
            run = describe_run(self.options, []) | {"inputs": inputs}
            self.journal.write_closing(window, types_as_text(self.ids), sum(rows.values()), run)
            del self.rows[window]
