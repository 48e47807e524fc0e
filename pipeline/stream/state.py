"""What the journal's entries add up to. Its size follows the open windows, not the stream's age."""

import dataclasses
import json
from typing import NamedTuple, Self

from pipeline.layers import Layer
from pipeline.storage import File
from pipeline.stream.records import BucketLayers, Entry, Segment, Status, parse_layers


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
    # The last entry's, which are carried out before there is another.
    rejects_to_move: list[str] = dataclasses.field(default_factory=list)
    must_retype_rejects: bool = False
    mended_files: list[str] = dataclasses.field(default_factory=list)  # whose rejects are withdrawn

    def apply(self, entry: Entry) -> None:
        self.next_entry += 1
        self.ids, self.closed_before = entry.ids, entry.closed_before
        for path in filter(None, (outcome.moved_from for outcome in entry.outcomes)):
            self.recent_files[path] = Known(File(path, 0, 0), was_read=False, has_left=True)
        for outcome in entry.outcomes:
            was_read = outcome.status is not Status.UNREADABLE
            self.recent_files[outcome.file.path] = Known(outcome.file, was_read, outcome.digest, outcome.name)
            self.latest_time = latest(self.latest_time, outcome.latest_time)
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

    def is_closed(self, window: int) -> bool:
        return self.closed_before is not None and window < self.closed_before

    @property
    def closed_windows(self) -> list[int]:
        return sorted(filter(self.is_closed, self.windows))

    @classmethod
    def parse(cls, data: bytes) -> Self:
        values = json.loads(data)
        values["windows"] = {
            int(window): [Rows(Segment(*segment), File(*file), *rest) for segment, file, *rest in rows]
            for window, rows in values["windows"].items()
        }
        values["history"] = parse_layers(values["history"])
        values["earlier_files"] = [Layer(*layer) for layer in values["earlier_files"]]
        if values.get("marks") is not None:
            values["marks"] = [Layer(*layer) for layer in values["marks"]]
        return cls(**values)


def latest(*times: int | None) -> int | None:
    return max((time for time in times if time is not None), default=None)
