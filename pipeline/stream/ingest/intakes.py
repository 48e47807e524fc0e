"""An *intake* is the reading of the files that one look at the input found. One entry of the journal commits it."""

import dataclasses
from collections.abc import Callable
from typing import Self

from graphcore.support.arrays import grouped
from pipeline import storage
from pipeline.stream.ingest.admission import outcomes_path
from pipeline.stream.ingest.notes import HandedOut
from pipeline.stream.state.entries import Candidate, Outcome, Task
from pipeline.stream.state.folder import StreamFolder, intake_folder, tasks_name
from pipeline.stream.state.records import parsed, write_record
from pipeline.stream.state.replay import State

FILES_PER_TASK, BYTES_PER_TASK = 32, 16 << 20


@dataclasses.dataclass
class Intake:
    """An intake in progress. Its tasks and outcomes are in the stream's folder, so another watcher can finish it."""

    folder: StreamFolder
    now: float
    tasks: list[Task]
    progress: HandedOut
    outcomes: dict[int, list[Outcome]] = dataclasses.field(default_factory=dict)  # by task

    @property
    def entry(self) -> int:
        return self.progress.entry

    @classmethod
    def unfinished(cls, folder: StreamFolder, entry: int, noted: HandedOut | None) -> Self | None:
        """Return the intake for this entry, if one has begun. It is inherited unless it is the one that was `noted`."""
        if not (tasks := folder.read_tasks(entry)):
            return None
        progress = noted if noted and noted.entry == entry else HandedOut(entry, is_inherited=True)
        return cls(folder, tasks[0].now, tasks, progress)

    @classmethod
    def begin(cls, folder: StreamFolder, state: State, candidates: list[Candidate], now: float) -> Self:
        """Write down the tasks for these files. If another watcher was first, take its tasks instead."""
        tasks = [
            Task(state.next_entry, number, some, state.ids, state.closed_before, int(now))
            for number, some in enumerate(
                grouped(candidates, lambda one: one.file.size, BYTES_PER_TASK, FILES_PER_TASK)
            )
        ]
        if tasks and not write_record(folder.path(tasks_name(state.next_entry)), tasks):
            return cls.unfinished(folder, state.next_entry, None) or cls(
                folder, now, [], HandedOut(state.next_entry, True)
            )
        return cls(folder, now, tasks, HandedOut(state.next_entry, is_inherited=False))

    def advance(self, read: Callable[[list[Task]], object], clock: Callable[[], float]) -> bool:
        """Hand out the tasks that are due, and return whether all have their outcomes."""
        if (missing := self._missing()) and clock() >= self.progress.due:
            read(missing)
            patience = self.progress.patience
            self.progress = self.progress._replace(due=clock() + patience, patience=2 * patience)
            missing = self._missing()
        return not missing

    def _missing(self) -> list[Task]:
        if len(self.outcomes) < len(self.tasks):
            present = set(self.folder.names_in(intake_folder(self.entry)))
            for task in self.tasks:
                if task.number not in self.outcomes and outcomes_path(task) in present:
                    path = self.folder.path(outcomes_path(task))
                    self.outcomes[task.number] = list(map(Outcome.parse, parsed(storage.read_bytes(path), path, list)))
        return [task for task in self.tasks if task.number not in self.outcomes]
