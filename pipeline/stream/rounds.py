"""A *round* is the reading of the files that one look at the input found. One entry of the journal commits it."""

import dataclasses
import json
from collections.abc import Callable, Iterator
from typing import Self

from pipeline import storage
from pipeline.stream.admission import outcomes_path
from pipeline.stream.folder import StreamFolder, round_folder
from pipeline.stream.records import Candidate, Outcome, Task, as_json
from pipeline.stream.state import State

FILES_PER_TASK, BYTES_PER_TASK = 32, 16 << 20
PATIENCE = 60.0  # seconds until a task is handed out again, and then twice as long each time


@dataclasses.dataclass
class Round:
    """A round in progress. Its tasks and outcomes are in the stream's folder, so another watcher can finish it."""

    folder: StreamFolder
    entry: int
    now: float
    tasks: list[Task]
    is_inherited: bool = False  # from an earlier watcher, so more files may have come since
    outcomes: dict[int, list[Outcome]] = dataclasses.field(default_factory=dict)  # by task
    due: float = 0
    patience: float = PATIENCE

    @classmethod
    def unfinished(cls, folder: StreamFolder, entry: int) -> Self | None:
        data = storage.read_if_there(folder.path(round_folder(entry), "tasks.json"))
        return cls._inherited(folder, data) if data else None

    @classmethod
    def _inherited(cls, folder: StreamFolder, data: bytes) -> Self:
        tasks = list(map(Task.parse, json.loads(data)))
        return cls(folder, tasks[0].entry, tasks[0].now, tasks, is_inherited=True)

    @classmethod
    def begin(cls, folder: StreamFolder, state: State, candidates: list[Candidate], now: float) -> Self:
        """Write down the tasks for these files. If another watcher was first, take its tasks instead."""
        tasks = [
            Task(state.next_entry, number, some, state.ids, state.closed_before, int(now))
            for number, some in enumerate(_in_tasks(candidates))
        ]
        if tasks:
            path = folder.path(round_folder(state.next_entry), "tasks.json")
            if (written := storage.write_once(path, data := as_json(tasks))) != data:
                return cls._inherited(folder, written)
        return cls(folder, state.next_entry, now, tasks)

    def advance(self, read: Callable[[list[Task]], object], clock: Callable[[], float]) -> bool:
        """Hand out the tasks that are due, and return whether all have their outcomes."""
        if (missing := self._missing()) and clock() >= self.due:
            read(missing)
            self.due, self.patience = clock() + self.patience, 2 * self.patience
            missing = self._missing()
        return not missing

    def _missing(self) -> list[Task]:
        if len(self.outcomes) < len(self.tasks):
            present = set(self.folder.names_in(round_folder(self.entry)))
            for task in self.tasks:
                if task.number not in self.outcomes and outcomes_path(task) in present:
                    written = json.loads(storage.read_bytes(self.folder.path(outcomes_path(task))))
                    self.outcomes[task.number] = list(map(Outcome.parse, written))
        return [task for task in self.tasks if task.number not in self.outcomes]


def _in_tasks(candidates: list[Candidate]) -> Iterator[list[Candidate]]:
    some: list[Candidate] = []
    for candidate in candidates:
        some.append(candidate)
        if len(some) == FILES_PER_TASK or sum(one.file.size for one in some) >= BYTES_PER_TASK:
            yield some
            some = []
    if some:
        yield some
