"""Turn an intake's outcomes into its entry: which files count, what is rejected, and where the watermark moves."""

import dataclasses
from collections.abc import Iterator

import pyarrow as pa

from graphcore.errors import InputError
from pipeline.settings import StreamOptions
from pipeline.storage import StorageError
from pipeline.stream.ingest.admission import require_room
from pipeline.stream.state.entries import BucketLayers, Entry, Outcome, Status, types_as_text, types_from_text
from pipeline.stream.state.folder import StreamFolder
from pipeline.stream.state.rejects import NO_TYPES_YET, StreamRejects
from pipeline.stream.state.replay import State, latest


@dataclasses.dataclass
class Committing:
    folder: StreamFolder
    options: StreamOptions
    state: State
    accepted: list[Outcome] = dataclasses.field(default_factory=list)
    must_read_again: bool = False

    def __post_init__(self) -> None:
        self.ids = self.state.ids

    def add(self, outcome: Outcome) -> None:
        """Accept an outcome. Files are read side by side, so one read under types that changed since is read again."""
        if outcome.status is Status.READ:
            if self.ids not in (outcome.ids_before, outcome.ids):
                self.must_read_again = True
                return
            if self.ids and outcome.ids and outcome.ids != self.ids:
                so_far, ids = types_from_text(self.ids), types_from_text(outcome.ids)
                try:
                    require_room(so_far, ids, self._open_rows(), outcome.file.path, self.options)
                except StorageError:
                    raise
                except InputError as error:
                    outcome = Outcome(outcome.file, Status.UNREADABLE, problem=str(error))
            self.ids = outcome.ids_after or self.ids
        self.accepted.append(outcome)

    def _open_rows(self) -> Iterator[pa.Table]:
        segments = [rows.segment for window in self.state.windows.values() for rows in window]
        segments += [segment for outcome in self.accepted for segment in outcome.segments]
        return (edges for edges in map(self.folder.read_segment, segments) if edges is not None)

    def closed_before(self, now: float, idle_since: float) -> int | None:
        """Return the new watermark, before which all windows are closed. It moves only after a whole intake."""
        options, size = self.options, self.options.window or 1
        windows = {*self.state.windows, *(one.window for outcome in self.accepted for one in outcome.segments)}
        still_open = [start for start in windows if not self.state.is_closed(start)]
        is_idle = options.idle is not None and now - idle_since >= options.idle
        if options.flush:
            watermark = max((start + size for start in still_open), default=None)
        elif not options.time_column:
            watermark = int(now) if any(start + size <= now for start in still_open) else None
        elif still_open and is_idle and not any(outcome.status is Status.READ for outcome in self.accepted):
            # A row that is dated far ahead waits for its time, or all rows until then would be late.
            watermark = max((start + size for start in still_open if start <= now), default=None)
        else:
            time = latest(self.state.latest_time, *(outcome.latest_time for outcome in self.accepted))
            watermark = None if time is None else time - options.delay
        return latest(self.state.closed_before, None if watermark is None else watermark // size * size)

    def entry(self, closed_before: int | None, time: float, published: dict[int, BucketLayers]) -> Entry:
        """Write rejects for the files set aside, and return the entry. `rejects` always has a file, for its schema."""
        rejects, number = StreamRejects(self.options, self.folder), self.state.next_entry
        with_rejects = [outcome for outcome in self.accepted if outcome.rejects]
        ids = (
            self.ids
            or next((one.ids for one in reversed(with_rejects)), self.state.rejects_ids)
            or types_as_text(NO_TYPES_YET)
        )
        names = [
            outcome.rejects or rejects.write_set_aside(number, outcome, types_from_text(ids))
            for outcome in self.accepted
            if outcome.rejects or outcome.problem
        ]
        if self.accepted and not names and not self.state.num_rejects:
            names = [rejects.write_empty(number, types_from_text(ids))]
        differs = any(one != ids for one in [self.state.rejects_ids, *(outcome.ids for outcome in with_rejects)])
        return Entry(
            self.accepted, self.ids, closed_before, time, published, names, ids if differs and self.accepted else None
        )
