"""The log of a stream's entries, and its checkpoints.

Of overlapping writers, one gets an entry's number, and the others read what it wrote. Entries are deleted only after
a later checkpoint is there. So whoever has read or written an entry looks for a checkpoint before trusting it: a number
that was free again may have been taken a second time.
"""

import re
from collections.abc import Iterator

from graphcore.errors import GraphcoreError
from pipeline.stream.state.entries import Entry
from pipeline.stream.state.folder import FIRST_ROWS, HISTORY, ROWS, StreamFolder, intake_folder, tasks_name
from pipeline.stream.state.known_files import FILES, KnownFiles
from pipeline.stream.state.records import read_record, write_record
from pipeline.stream.state.replay import State
from pipeline.windows.fixed import start_of

LOG = "log"
LOG_FILE = re.compile(rf"{LOG}/(\d+)(\.checkpoint)?\.json")
# The *debt* is how much a start would have to replay, and a checkpoint is due when it reaches CHECKPOINT_DEBT.
# An entry counts ENTRY_DEBT, and a file or a segment counts 1.
CHECKPOINT_DEBT, ENTRY_DEBT = 1000, 20
MAX_LOOKS = 100


class Journal:
    def __init__(self, folder: StreamFolder) -> None:
        self.folder = folder
        self.state = State()
        self.files = KnownFiles(folder)
        self._checkpoint: int | None = None
        self._debt = 0

    def _path(self, number: int, is_checkpoint: bool = False) -> str:
        return self.folder.path(LOG, f"{number:09}{'.checkpoint' if is_checkpoint else ''}.json")

    def _numbers(self) -> tuple[set[int], int | None]:
        """Return the numbers of the entries, and the number of the last checkpoint."""
        found = list(filter(None, map(LOG_FILE.fullmatch, self.folder.names_in(LOG))))
        return {int(one[1]) for one in found if not one[2]}, max((int(one[1]) for one in found if one[2]), default=None)

    @property
    def next_path(self) -> str:
        return self._path(self.state.next_entry)

    def head(self) -> int:
        entries, checkpoint = self._numbers()
        return max(max(entries, default=-1) + 1, checkpoint or 0)

    def news(self, first: int) -> Iterator[tuple[int, Entry]]:
        """Yield the entries from number `first` on, for reports only: those that have been deleted are missed."""
        for number in sorted(number for number in self._numbers()[0] if number >= first):
            if entry := read_record(self._path(number), Entry.parse):
                yield number, entry

    def catch_up(self) -> None:
        for _ in range(MAX_LOOKS):
            entries, checkpoint = self._numbers()
            if checkpoint is not None and (self._checkpoint is None or checkpoint > self._checkpoint):
                if state := read_record(self._path(checkpoint, is_checkpoint=True), State.parse):
                    self.state, self._checkpoint, self._debt = state, checkpoint, 0
            elif self.state.next_entry not in entries:
                return
            while self.state.next_entry in entries:
                if not (entry := read_record(self.next_path, Entry.parse)):
                    break
                if not entry.published.keys() <= self.state.windows.keys():  # a number that was taken a second time
                    break
                segments = sum(len(self.state.windows[window]) for window in entry.published)
                self._debt += ENTRY_DEBT + len(entry.outcomes) + segments
                self.state.apply(entry)
        raise GraphcoreError(f"cannot follow the journal beyond {self.next_path}: restore that file")

    def append(self, entry: Entry) -> bool:
        """Write the next entry, and catch up. Return False if another writer was first."""
        is_ours = write_record(self.next_path, entry._asdict())
        self.catch_up()
        return is_ours

    def compact(self) -> bool:
        """Write a checkpoint if one is due, delete old entries, and return whether it did. Some stay for `news`."""
        lacks_marks = self.state.marks is None and self.state.earlier_files  # as format version 2 left it
        if not lacks_marks and self._debt < CHECKPOINT_DEBT + sum(map(len, self.state.windows.values())) // 4:
            return False
        before = self._checkpoint or 0
        self.write_checkpoint(self.state)
        self.catch_up()
        old = (one for one in map(LOG_FILE.fullmatch, self.folder.names_in(LOG)) if one)
        self.folder.delete([one[0] for one in old if int(one[1]) < ((self._checkpoint or 0) if one[2] else before)])
        return True

    def write_checkpoint(self, state: State) -> None:
        state = self.files.stored(state, self.folder.has_times())
        write_record(self._path(state.next_entry, is_checkpoint=True), vars(state))

    def sweep_intake(self, number: int, entry: Entry) -> None:
        kept = {segment.name for outcome in entry.outcomes for segment in outcome.segments}
        names = [name for name in self.folder.names_in(intake_folder(number)) if name not in kept]
        self.folder.delete([name for name in [*names, tasks_name(number - 1)] if name != tasks_name(number)])

    def sweep(self) -> None:
        """Delete the stream's files that the state no longer needs. The last entry's rejects must have been moved."""
        state = self.state
        kept = {rows.segment.name for window in state.windows.values() for rows in window}
        kept |= {f"{HISTORY}/{layer.name}" for layers in state.history.values() for layer in layers}
        kept |= {f"{FILES}/{layer.name}" for layer in [*state.earlier_files, *(state.marks or [])]}
        kept.add(tasks_name(state.next_entry - 1))  # in case a power cut empties that entry

        def is_past(name: str) -> bool:
            kind, first = re.split("[/.-]", name)[:2]
            if not first or kind == FIRST_ROWS:  # a hidden file is the draft of a write that may be under way
                return kind == FIRST_ROWS
            if kind in (ROWS, FILES):
                return int(first) < (state.next_entry if kind == ROWS else (self._checkpoint or 0) + 1)
            return state.is_closed(start_of(first)) and start_of(first) not in state.windows

        # A closing without its `done` would have the window analysed again, so it goes first.
        for kind in ("closing", "done", ROWS, FIRST_ROWS, HISTORY, FILES):
            self.folder.delete([name for name in self.folder.names_in(kind) if name not in kept and is_past(name)])
