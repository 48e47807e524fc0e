"""What the watcher knows beyond the journal. It lasts for one start of the stream.

A runner may give each poll to a new instance of the source, so there the notes are passed on through a file.
"""

import dataclasses
import json
from typing import NamedTuple, Self

from graphcore.errors import GraphcoreError
from pipeline.console import printable, warn
from pipeline.storage import File
from pipeline.stream.state.entries import as_json
from pipeline.stream.state.folder import Faults, StreamFolder

FAULTS_TOLD = 10  # at a time


class HandedOut(NamedTuple):
    """How far the intake for one entry has got."""

    entry: int
    is_inherited: bool  # from an earlier start, so more files may have come since
    due: float = 0  # when its missing tasks are handed out again
    patience: float = 60  # the seconds from then until the next time; they double each time


@dataclasses.dataclass
class Notes:
    started: float
    unchanged_since: dict[File, float] = dataclasses.field(default_factory=dict)  # for each file that is not taken yet
    probed: set[File] = dataclasses.field(default_factory=set)  # these were tried before they had settled
    tried: set[File] = dataclasses.field(default_factory=set)  # these could not be used
    refused: dict[File, str] = dataclasses.field(default_factory=dict)  # those that hold the watermark, and why
    changed: set[File] = dataclasses.field(default_factory=set)  # another file was read under the same path
    awaited: list[str] | None = None  # the paths that had not settled when the last fault ended, and still have not
    has_backlog: bool = False  # a file with an old time is still being watched
    intake: HandedOut | None = None
    faults: dict[str, str] = dataclasses.field(default_factory=dict)  # by path
    told: Faults | None = None  # to the user

    def encoded(self) -> bytes:
        files = {
            "unchanged_since": list(self.unchanged_since.items()),
            "refused": list(self.refused.items()),
            "changed": sorted(self.changed),
            "probed": sorted(self.probed),
            "tried": sorted(self.tried),
        }
        return as_json(vars(self) | files)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        values = json.loads(data)
        values |= {name: {File(*file): one for file, one in values[name]} for name in ("unchanged_since", "refused")}
        values |= {name: {File(*file) for file in values[name]} for name in ("changed", "probed", "tried")}
        values |= {
            name: values[name] and kind(*values[name]) for name, kind in [("intake", HandedOut), ("told", Faults)]
        }
        return cls(**values)


def report_faults(folder: StreamFolder, notes: Notes, faults: dict[str, str], now: float, is_news: bool) -> None:
    """Report the faults, given by path, in a file for the launcher: the watcher may run anywhere.

    A path's fault is told once, though its wording may differ each time, unless it `is_news`.
    """
    if is_news or faults.keys() != notes.faults.keys():
        if notes.told and not faults:
            news = notes.told._replace(is_over=True)
        else:
            news = Faults(notes.told.since if notes.told and notes.faults else now, list(faults.values())[:FAULTS_TOLD])
        try:
            folder.write_faults(news)
        except GraphcoreError:  # the output is what fails. A local worker's standard error is the user's
            tell(news, notes.told)
        notes.told = news
    notes.faults = faults


def tell(note: Faults, before: Faults | None) -> None:
    known = before.faults if before and before.since == note.since else []
    for fault in (fault for fault in note.faults if fault not in known):
        warn(f"waiting, and no window closes meanwhile: {printable(fault)}")
    if note.is_over:
        warn("the fault is over, and windows close again")
