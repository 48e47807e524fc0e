"""Admit new files to a stream, and decide when windows close. There is one watcher, and only it writes the journal.

Only a fault of a file sets it aside. Any other fault is tried again at the next poll, and until then no window closes.
"""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.errors import GraphcoreError, InputError
from graphcore.results.rejects import CHANGED_FILE, UNREADABLE_FILE, reject
from pipeline import storage
from pipeline.inputs.formats.parquet import ParquetReader
from pipeline.inputs.formats.registry import is_unfinished
from pipeline.inputs.listing import Listed, list_inputs
from pipeline.inputs.plan import survey_if_data
from pipeline.inputs.source import NoEdgeTable, Part, Source
from pipeline.layout import SUCCESS
from pipeline.output.claim import require_claim
from pipeline.output.manifest import describe_run, input_file
from pipeline.settings import StreamOptions
from pipeline.storage import BROKEN_LINK, File, StorageError
from pipeline.stream.admission import Copying, as_text, reading, require_room, widened
from pipeline.stream.holds import HoldNotice
from pipeline.stream.journal import Closing, Entry, Journal, types_as_text, types_from_text
from pipeline.stream.rejects import StreamRejects
from pipeline.windows import folder_of, with_window

WHOLE_POLL = ""  # in place of a path, for a fault that is not about one file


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
            with reading(file.path):
                if not settled:
                    ParquetReader(file.path)
                surveyed = survey_if_data(listed._replace(name=self._name_of(listed)), self.options, alone=False)
            if not isinstance(surveyed, NoEdgeTable):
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
        """Settle the types, copy the rows, write the rejects, and commit."""
        with reading(source.file.path):
            ids = widened(self.ids, source, self.options)
            if ids != self.ids:
                require_room(ids, self._open_rows(), source.file.path)
        self.is_in_order = False
        copying = Copying(self.journal, len(self.entries), self.options, self.closed_before, int(self.clock()))
        rejected = self.rejects.write(len(self.entries), copying.copy(source, parts, ids), ids)
        if copying.segments or rejected:
            self.rejects.align(ids)
        # Rejected rows can widen the stream's types, but only rows that reach a window choose their kind.
        has_new_types = ids != self.ids and (copying.segments or (rejected and self.ids))
        self._commit(
            Entry(
                ids=types_as_text(ids) if has_new_types else None,
                file=source.file,
                was_read=True,
                segments=tuple(copying.segments),
                rows_rejected=rejected,
                latest_time=copying.latest_time,
            )
        )
        self.is_in_order = True
        self.last_arrival = self.clock()

    def _open_rows(self) -> Iterator[pa.Table]:
        for segment in (one for entry in self.entries for one in entry.segments if one.window in self.rows):
            if (edges := self.journal.read_segment(segment)) is not None:
                yield edges

    def _set_aside(self, file: File, reason: str, problem: str, was_read: bool) -> None:
        ids, path, problem = self.rejects.align(self.ids), as_text(file.path), as_text(problem)
        row = reject(reason, 1, ids, self.options, path, detail=[problem], num_rows=pa.nulls(1, pa.int64()))
        self.rejects.write(len(self.entries), [with_window(row, None, self.size)], ids)
        self._commit(Entry(file=file, problem=problem, was_read=was_read))

    def _advance(self) -> None:
        now = self.clock()
        if not self.options.time_column:
            watermark = int(now) if any(window + self.size <= now for window in self.rows) else None
        elif self.rows and self.options.idle is not None and now - self.last_arrival >= self.options.idle:
            # A row that is dated far ahead waits for its time, or all rows until then would be late.
            watermark = max((start + self.size for start in self.rows if start <= now), default=None)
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
            run = describe_run(self.options, [])
            run["inputs"] = [input_file(file, count) for file, count in rows.items()]
            self.journal.write_closing(window, Closing(ids=types_as_text(self.ids), rows=sum(rows.values()), run=run))
            del self.rows[window]
