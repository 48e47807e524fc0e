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
    has_backlog: bool = False  # a file with an old time is still being watched
    intake: HandedOut | None = None
    faults: dict[str, str] = dataclasses.field(default_factory=dict)  # by path
    told: Faults | None = None  # to the user

    def encoded(self) -> bytes:
        files = {
            "unchanged_since": list(self.unchanged_since.items()),
            "probed": sorted(self.probed),
            "tried": sorted(self.tried),
        }
        return as_json(vars(self) | files)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        values = json.loads(data)
        values["unchanged_since"] = {File(*file): since for file, since in values["unchanged_since"]}
        values |= {name: {File(*file) for file in values[name]} for name in ("probed", "tried")}
        values |= {
            name: values[name] and kind(*values[name]) for name, kind in [("intake", HandedOut), ("told", Faults)]
        }
        return cls(**values)


def report_faults(folder: StreamFolder, notes: Notes, faults: dict[str, str], now: float) -> None:
    """Report the faults, given by path, in a file for the launcher: the watcher may run anywhere.

    A path's fault is told once, though its wording may differ each time.
    """
    if faults.keys() != notes.faults.keys():
        if notes.told and not faults:
            news = notes.told._replace(is_over=True)
        else:
            news = Faults(notes.told.since if notes.told and notes.faults else now, list(faults.values()))
        try:
            folder.write_faults(news)
        except GraphcoreError:  # the output is what fails. A local worker's standard error is the user's
            tell(news, notes.told)
        notes.told = news
    notes.faults = faults


def tell(note: Faults, before: Faults | None) -> None:
    known = before.faults if before and before.since == note.since else []
    if new := [fault for fault in note.faults if fault not in known]:
        others = f" (and {len(new) - 1:,} more)" if len(new) > 1 else ""
        warn(f"trying again at each poll, and no window closes meanwhile: {printable(new[0])}{others}")
    if note.is_over:
        warn("the fault is over, and windows close again")
