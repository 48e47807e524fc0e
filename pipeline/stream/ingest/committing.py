"""Turn an intake's outcomes into its entry: which files count, what is rejected, and where the watermark moves."""

import dataclasses
from collections.abc import Iterator

import pyarrow as pa

from graphcore.edges.attributes import ATTRIBUTES
from graphcore.errors import InputError
from pipeline.settings import StreamOptions, flag_of
from pipeline.storage import File, StorageError
from pipeline.stream.ingest.admission import CLOCK_SLACK, require_room
from pipeline.stream.state.entries import BucketLayers, Entry, Outcome, Segment, Status, types_as_text, types_from_text
from pipeline.stream.state.folder import StreamFolder
from pipeline.stream.state.rejects import NO_TYPES_YET, StreamRejects
from pipeline.stream.state.replay import State, latest


@dataclasses.dataclass
class Committing:
    folder: StreamFolder
    options: StreamOptions
    state: State
    accepted: list[Outcome] = dataclasses.field(default_factory=list)
    refused: dict[File, str] = dataclasses.field(default_factory=dict)  # with the cause and the cure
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
        if outcome.problem and not self.options.skip_bad_rows:
            self.refused[outcome.file] = _with_cure(outcome)
        else:
            self.accepted.append(outcome)

    def _segments(self) -> list[Segment]:
        earlier = [rows.segment for window in self.state.windows.values() for rows in window]
        return earlier + [segment for outcome in self.accepted for segment in outcome.segments]

    def _open_rows(self) -> Iterator[pa.Table]:
        return (edges for edges in map(self.folder.read_segment, self._segments()) if edges is not None)

    def _open_windows(self) -> list[int]:
        windows = {*self.state.windows, *(one.window for outcome in self.accepted for one in outcome.segments)}
        return [start for start in windows if not self.state.is_closed(start)]

    def lacking_column(self, closed_before: int | None) -> str | None:
        """Say why no window may close at this watermark, if no file has had a column of the vertices that was named."""
        closes = closed_before is not None and any(start < closed_before for start in self._open_windows())
        for attribute in (ATTRIBUTES[name] for name in self.state.absent_after(self.accepted) or ()):
            if closes and attribute.is_of_vertices:
                return (
                    f"no file has had the column {attribute.column_in(self.options)!r} so far: deliver the vertices' "
                    f"rows, or start in a new output folder with another {flag_of(attribute.option)}"
                )
        return None

    def closed_before(self, now: float, idle_since: float) -> int | None:
        """Return the new watermark, before which all windows are closed. It moves only after a whole intake."""
        options, size = self.options, self.options.window or 1
        # A row that is dated ahead waits for its time, or all rows until then would be late. An earlier release may
        # have put the watermark there already.
        horizon = max(now + CLOCK_SLACK, self.state.closed_before or now)
        still_open = [start for start in self._open_windows() if start <= horizon]
        is_idle = options.idle is not None and now - idle_since >= options.idle
        if options.flush:
            watermark = max((start + size for start in still_open), default=None)
        elif not options.time_column:
            watermark = int(now) if any(start + size <= now for start in still_open) else None
        elif still_open and is_idle and not any(outcome.status is Status.READ for outcome in self.accepted):
            watermark = max((start + size for start in still_open if start <= now), default=None)
        else:
            have_come = (one.time_ahead for one in self._segments() if one.time_ahead and one.time_ahead <= now)
            time = latest(self.state.latest_time, *(outcome.latest_time for outcome in self.accepted), *have_come)
            watermark = None if time is None else time - options.delay
        return latest(self.state.closed_before, None if watermark is None else watermark // size * size)

    def entry(self, closed_before: int | None, is_held: bool, time: float, published: dict[int, BucketLayers]) -> Entry:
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
        rejects_ids = ids if differs and self.accepted else None
        return Entry(self.accepted, self.ids, closed_before, time, published, names, rejects_ids, is_held)


def _with_cure(outcome: Outcome) -> str:
    problem, flag = str(outcome.problem), flag_of("skip_bad_rows")
    if outcome.status is Status.CHANGED:
        return (
            f"{problem}: put only its new rows in a file with a new name, and then restore it or move it out of the "
            f"input; or add {flag} to go on without the change"
        )
    return (
        problem if flag in problem else f"{problem}; or move the file out of the input, or add {flag} to set it aside"
    )
