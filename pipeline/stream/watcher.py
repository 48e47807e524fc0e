"""Admit new files to a stream, and decide when windows close. There is one watcher, and only it writes the journal."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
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
from pipeline.storage import File
from pipeline.stream.journal import Entry, Journal, Segment, types_as_text, types_from_text
from pipeline.stream.rejects import StreamRejects
from pipeline.windows import TIME, folder_of, with_window

NO_TYPES_YET = IdTypes(pa.int64(), pa.int64())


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
        for entry in journal.entries(0):
            self._remember(entry)
        self._recover()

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
        """Undo what a crash left half admitted, and finish what it left half closed or half published."""
        self._undo_uncommitted()
        for window in self.journal.open_windows():
            if storage.stat(storage.join(self.options.output, folder_of(window), SUCCESS)):
                self.journal.forget(window)
        still_open = self.journal.open_windows()
        for window in self.rows.keys() - still_open:
            del self.rows[window]
        self._write_closings()

    def _undo_uncommitted(self) -> None:
        require_claim(self.journal.staging)
        self.journal.drop_segments(len(self.entries))
        self.rejects.undo(len(self.entries))

    def poll(self) -> None:
        """Files that are found together are judged by the same watermark, so a backlog is never late."""
        require_claim(self.journal.staging)
        for listed in list_inputs(self.options.input, must_exist=False):
            file, known = listed.file, self.latest_entry.get(listed.file.path)
            if file in self.tried or is_unfinished(listed) or (known and known.was_read and known.file == file):
                continue
            if known and known.was_read:
                if self._has_settled(file):
                    self._set_aside(file, CHANGED_FILE, f"{file.path} changed after it was read", was_read=True)
            else:
                self._try(listed, already_set_aside=bool(known and known.file == file))
        self._advance()

    def _has_settled(self, file: File) -> bool:
        now = self.clock()
        return now - min(self.unchanged_since.setdefault(file, now), file.modified) >= self.options.settle

    def _try(self, listed: Listed, already_set_aside: bool) -> None:
        """A Parquet file is complete once it has its footer. Of any other, only time can tell."""
        file, settled = listed.file, self._has_settled(listed.file)
        try:
            if not settled:
                ParquetReader(file.path)
            if surveyed := survey_if_data(listed._replace(name=self._name_of(listed)), self.options, alone=False):
                self._admit(*surveyed)
        except InputError as error:
            self._undo_uncommitted()
            if not settled or storage.stat(file.path) != file:
                return
            if not already_set_aside:
                self._set_aside(file, UNREADABLE_FILE, str(error), was_read=False)
        self.tried.add(file)
        self.unchanged_since.pop(file, None)

    def _name_of(self, listed: Listed) -> str:
        """Names become graph ids, and under several inputs two files could come to share one."""
        return listed.name if len(self.options.input) == 1 else listed.file.path

    def _admit(self, source: Source, parts: list[Part]) -> None:
        ids = id_types([source, *self._earlier_files(source)], self.options)
        now = int(self.clock())
        segments: list[Segment] = []
        times: list[int] = []

        def rejects() -> Iterator[pa.Table]:
            for table, first_row in (item for part in parts for item in read_part(source, part, ids)):
                if TIME not in table.column_names:  # by arrival, and never late even if the clock is set back
                    table = table.append_column(TIME, pa.repeat(max(now, self.closed_before or now), len(table)))
                screened = screen(table, source.file.path, first_row, ids, self.options, self.closed_before)
                for window, edges in screened.edges.items():
                    assert window is not None
                    segments.append(self.journal.write_segment(window, len(self.entries), len(segments), edges))
                if screened.edges:
                    times.append(pc.max(table[TIME]).as_py())
                yield from screened.rejects

        rejected = self.rejects.write(len(self.entries), rejects(), ids)
        if segments and ids != self.ids:
            self.rejects.retype(ids)
        self._commit(
            Entry(
                ids=types_as_text(ids) if segments and ids != self.ids else None,
                file=source.file,
                was_read=True,
                segments=tuple(segments),
                rows_rejected=rejected,
                latest_time=min(max(times), now) if times else None,  # a time in the future must not close every window
            )
        )
        self.last_arrival = self.clock()

    def _earlier_files(self, like: Source) -> list[Source]:
        """The types so far, in the guise of a file with the same columns."""
        if self.ids is None:
            return []
        graph = [field.type for field in self.ids.graph] if len(like.columns.graph) > 1 else [self.ids.graph]
        kinds = zip(like.columns.ids, [*graph, self.ids.vertex, self.ids.vertex], strict=True)
        types = {name: FoundColumn(kind, "the stream so far") for name, kind in kinds}
        return [Source(like.file, like.reader, like.columns, {}, types, 0)]

    def _set_aside(self, file: File, reason: str, problem: str, was_read: bool) -> None:
        ids = self.ids or NO_TYPES_YET
        row = reject(reason, 1, ids, self.options, file.path, detail=[problem], num_rows=pa.nulls(1, pa.int64()))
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
            rows = self.rows.pop(window)
            inputs = [file._asdict() | {"rows": count} for file, count in rows.items()]
            run = describe_run(self.options, []) | {"inputs": inputs}
            self.journal.write_closing(window, types_as_text(self.ids), sum(rows.values()), run)
