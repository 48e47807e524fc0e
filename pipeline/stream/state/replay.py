"""What the journal's entries add up to. Its size follows the open windows, not the stream's age."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from pipeline.settings import StreamOptions
from pipeline.storage import File
from pipeline.stream.state.entries import BucketLayers, Closing, Entry, Outcome, Segment, Status, parse_layers
from pipeline.windows.fixed import folder_of
from pipeline.windows.layers import Layer
from pipeline.write.manifest import describe_run, input_file


class Known(NamedTuple):
    """A file that an entry has spoken of."""

    file: File
    was_read: bool
    digest: str | None = None
    name: str | None = None  # below the input folder
    has_left: bool = False  # it was moved, and so its path is free for another file


class Rows(NamedTuple):
    segment: Segment
    file: File
    name: str | None
    digest: str | None = None


@dataclasses.dataclass
class State:
    next_entry: int = 0
    ids: str | None = None
    closed_before: int | None = None
    latest_time: int | None = None
    last_arrival: float | None = None
    windows: dict[int, list[Rows]] = dataclasses.field(default_factory=dict)  # those that are not yet published
    last_published: int | None = None
    history: BucketLayers = dataclasses.field(default_factory=dict)
    recent_files: dict[str, Known] = dataclasses.field(default_factory=dict)
    earlier_files: list[Layer] = dataclasses.field(default_factory=list)
    marks: list[Layer] | None = None  # by which the earlier files are known if they move; None until they are written
    rejects_ids: str | None = None
    num_rejects: int = 0  # files of that table
    table: str | None = None  # whose change feed the stream follows
    version: int | None = None  # the last one that was read, if that is a Delta table
    is_held: bool = False  # the watermark waits for a file
    absent: list[str] | None = None  # the vertices' attributes for which no file has had a column; None before any file
    # The last entry's, which are carried out before there is another.
    rejects_to_move: list[str] = dataclasses.field(default_factory=list)
    must_retype_rejects: bool = False
    mended_files: list[str] = dataclasses.field(default_factory=list)  # whose rejects are withdrawn

    def apply(self, entry: Entry) -> None:
        self.next_entry += 1
        self.ids, self.closed_before, self.is_held = entry.ids, entry.closed_before, entry.is_held
        self.absent = self.absent_after(entry.outcomes)
        for path in filter(None, (outcome.moved_from for outcome in entry.outcomes)):
            self.recent_files[path] = Known(File(path, 0, 0), was_read=False, has_left=True)
        for outcome in entry.outcomes:
            was_read = outcome.status is not Status.UNREADABLE
            self.recent_files[outcome.file.path] = Known(outcome.file, was_read, outcome.digest, outcome.name)
            self.latest_time = latest(self.latest_time, outcome.latest_time)
            self.table, self.version = self.table or outcome.table, latest(self.version, outcome.version)
            self.last_arrival = entry.time if outcome.status is Status.READ else self.last_arrival
            for segment in outcome.segments:
                self.windows.setdefault(segment.window, []).append(
                    Rows(segment, outcome.file, outcome.name, outcome.digest)
                )
        for window, layers in entry.published.items():
            del self.windows[window]
            self.last_published = latest(self.last_published, window)
            self.history |= layers
        self.rejects_ids = entry.rejects_ids or self.rejects_ids
        self.num_rejects += len(entry.rejects)
        self.rejects_to_move, self.must_retype_rejects = entry.rejects, entry.rejects_ids is not None
        self.mended_files = [outcome.file.path for outcome in entry.outcomes if outcome.was_set_aside]

    def absent_after(self, outcomes: Iterable[Outcome]) -> list[str] | None:
        absent = self.absent
        for outcome in (one for one in outcomes if one.status is Status.READ):
            absent = [name for name in outcome.absent if absent is None or name in absent]
        return absent

    def is_closed(self, window: int) -> bool:
        return self.closed_before is not None and window < self.closed_before

    @property
    def closed_windows(self) -> list[int]:
        return sorted(filter(self.is_closed, self.windows))

    @classmethod
    def parse(cls, values: dict[str, Any]) -> Self:
        values["windows"] = {
            int(window): [Rows(Segment(*segment), File(*file), *rest) for segment, file, *rest in rows]
            for window, rows in values["windows"].items()
        }
        values["history"] = parse_layers(values["history"])
        values["earlier_files"] = [Layer(*layer) for layer in values["earlier_files"]]
        if values.get("marks") is not None:
            values["marks"] = [Layer(*layer) for layer in values["marks"]]
        values.setdefault("absent", [])  # format version 4 did not record it
        return cls(**values)


def latest(*times: int | None) -> int | None:
    return max((time for time in times if time is not None), default=None)


def closing_of(window: int, state: State, options: StreamOptions) -> Closing:
    run = describe_run(options, [])
    counts: Counter[tuple[File, str | None, str | None, bool]] = Counter()
    for rows in state.windows[window]:
        counts[rows.file, rows.name, rows.digest, rows.segment.has_late_rows] += rows.segment.num_rows
    if num_late := sum(rows.segment.num_late_rows for rows in state.windows[window]):
        run["late_rows"] = num_late
    for (file, name, digest, has_late_rows), count in counts.items():
        run["inputs"].append(entry := input_file(file, count))
        if digest:
            entry["digest"] = digest
        if name:
            entry["name"] = name
        if has_late_rows:
            entry["has_late_rows"] = True
    if options.cumulative and state.last_published is not None:
        run["previous"] = folder_of(state.last_published)
    ids = state.ids or state.rejects_ids  # a removal by key may have no ids
    assert ids
    return Closing(ids=ids, rows=counts.total(), run=run, history=state.history)
