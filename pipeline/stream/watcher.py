"""Find new files, hand them out to be read, commit what comes back, and release the windows that have closed.

The watcher reads no input itself. It works in rounds: the files of one look at the input become tasks, and when all
their outcomes are there, one entry commits them and moves the watermark. Only a fault of a file sets it aside. Any
other fault is tried again at the next poll, and until then no window closes.
"""

import contextlib
import dataclasses
import json
import time
from collections import Counter
from collections.abc import Callable, Iterator

from graphcore.errors import GraphcoreError
from pipeline import storage
from pipeline.inputs.formats.parquet import PARQUET
from pipeline.inputs.formats.registry import is_unfinished
from pipeline.inputs.listing import Listed, list_inputs
from pipeline.output.claim import require_claim
from pipeline.output.manifest import describe_run, input_file
from pipeline.settings import StreamOptions
from pipeline.storage import File, StorageError
from pipeline.stream.admission import outcomes_path
from pipeline.stream.committing import Committing
from pipeline.stream.folder import StreamFolder, round_folder
from pipeline.stream.holds import HoldNotice
from pipeline.stream.journal import Journal
from pipeline.stream.known_files import is_as_known
from pipeline.stream.moves import Moves
from pipeline.stream.records import Candidate, Closing, Outcome, Segment, Status, Task, as_json
from pipeline.stream.rejects import StreamRejects
from pipeline.stream.state import Known, State
from pipeline.windows import folder_of

WHOLE_POLL = ""  # in place of a path, for a fault that is not about one file
FILES_PER_TASK, BYTES_PER_TASK = 32, 16 << 20
PATIENCE = 60.0  # seconds until a task is handed out again, and then twice as long each time


@dataclasses.dataclass
class _Round:
    entry: int
    now: float
    tasks: list[Task]
    outcomes: dict[int, list[Outcome]] = dataclasses.field(default_factory=dict)  # by task
    is_inherited: bool = False  # from an earlier watcher, so more files may have come since
    due: float = 0
    patience: float = PATIENCE


class Watcher:
    def __init__(self, options: StreamOptions, folder: StreamFolder, clock: Callable[[], float] = time.time) -> None:
        self.options = options
        self.folder = folder
        self.clock = clock
        self.journal = Journal(folder)
        self.notice = HoldNotice(folder)
        self.faults: dict[str, str] = {}  # by path
        self.must_read_again = False
        self._started = clock()
        self._round: _Round | None = None
        self._carried_out: int | None = None  # the entries before this one, unless a fault has left that in doubt
        self._fresh_look: dict[int, list[Candidate]] = {}  # for the round of this entry
        self._released: set[int] = set()
        self._unchanged_since: dict[File, float] = {}
        self._probed: set[File] = set()  # before they had settled
        self._tried: set[File] = set()  # by this watcher: a restart gives files that were set aside another chance

    @property
    def state(self) -> State:
        return self.journal.state

    @property
    def is_waiting(self) -> bool:
        """For the workers."""
        return not self.faults and bool(self._round or self._released or self.must_read_again)

    def poll(self, read: Callable[[list[Task]], object]) -> None:
        """`read` gets the tasks that are due. It may do them at once, or leave them to workers."""
        with self._outlasting_faults():
            self._catch_up()
            if not self._round or self._round.entry != self.state.next_entry:
                self._round = self._unfinished_round() or self._new_round()
            if (missing := self._missing(self._round)) and self.clock() >= self._round.due:
                read(missing)
                self._round.due, self._round.patience = self.clock() + self._round.patience, 2 * self._round.patience
                missing = self._missing(self._round)
            if not missing:
                self._commit(self._round)

    def note_published(self) -> None:
        """Without a look at the input."""
        with self._outlasting_faults():
            self._catch_up()
            if not self._round:
                self._append(Committing(self.folder, self.options, self.state), self.state.closed_before)

    @contextlib.contextmanager
    def _outlasting_faults(self) -> Iterator[None]:
        try:
            yield
        except GraphcoreError as error:
            self._fail(error)

    def _fail(self, error: GraphcoreError) -> None:
        self._carried_out = None
        self.require_claim()
        self._report({WHOLE_POLL: str(error)})

    def require_claim(self) -> None:
        """The one fault that ends a stream."""
        with contextlib.suppress(StorageError):
            require_claim(self.folder.staging)

    def _report(self, faults: dict[str, str]) -> None:
        self.faults = faults
        self.notice.update(faults, self.clock())

    def _catch_up(self) -> None:
        """The journal can be ahead: a write that failed may have arrived, and a runner may move the work about."""
        require_claim(self.folder.staging)
        self.journal.catch_up()
        if self._carried_out != self.state.next_entry:
            StreamRejects(self.options, self.folder).carry_out(self.state)
            self.journal.sweep()
            self._carried_out = self.state.next_entry

    def _unfinished_round(self) -> _Round | None:
        data = storage.read_if_there(self.folder.path(round_folder(self.state.next_entry), "tasks.json"))
        return self._parsed_round(data) if data else None

    def _parsed_round(self, data: bytes) -> _Round:
        tasks = list(map(Task.parse, json.loads(data)))
        return _Round(tasks[0].entry, tasks[0].now, tasks, is_inherited=True)

    def _new_round(self) -> _Round:
        state, now = self.state, self.clock()
        fresh = self._fresh_look.pop(state.next_entry, None)
        candidates = self._look() if fresh is None else fresh
        tasks = [
            Task(state.next_entry, number, some, state.ids, state.closed_before, int(now))
            for number, some in enumerate(_shared_out(candidates))
        ]
        if tasks:
            path = self.folder.path(round_folder(state.next_entry), "tasks.json")
            if (written := storage.write_once(path, data := as_json(tasks))) != data:
                return self._parsed_round(written)
        return _Round(state.next_entry, now, tasks)

    def _look(self) -> list[Candidate]:
        """Find the files to read, and those whose digests are needed. One that has not settled is tried once."""
        files = list_inputs(self.options.input, must_exist=False)
        known, now = self.journal.files.among(self.state, [listed.file.path for listed in files]), self.clock()
        candidates, unchanged_since = [], {}
        for listed in files:
            file, before = listed.file, known[listed.file.path]
            is_same = before is not None and (before.file == file or is_as_known(file, before))
            if (before and before.digest and is_same) or is_unfinished(listed):
                continue
            unchanged_since[file] = since = self._unchanged_since.get(file, min(now, file.modified))
            has_settled = now - since >= self.options.settle
            if before and before.was_read:
                if has_settled or is_same:
                    status = Status.UNCHANGED if is_same else Status.CHANGED
                    candidates.append(Candidate(file, self._name_of(listed), listed.named, True, status))
            elif file not in self._tried and (has_settled or file not in self._probed):
                candidates.append(Candidate(file, self._name_of(listed), listed.named, has_settled))
        self._unchanged_since = unchanged_since
        self._tried &= unchanged_since.keys()
        self._probed &= unchanged_since.keys()
        return candidates

    def _name_of(self, listed: Listed) -> str:
        """Names become graph ids, and under several inputs two files could come to share one."""
        return listed.name if len(self.options.input) == 1 else listed.file.path

    def seconds_until_settled(self) -> float:
        """For the new files that are there now, and of which only time can tell that they are complete."""
        with self._outlasting_faults():
            self._catch_up()
            look = self._look()
            files = [one.file for one in look if not (one.has_settled or one.file.path.endswith(PARQUET.suffixes))]
            self._fresh_look = {} if files else {self.state.next_entry: look}
            return max([0, *(self._unchanged_since[file] + self.options.settle - self.clock() for file in files)])
        return 0

    def _missing(self, round: _Round) -> list[Task]:
        if len(round.outcomes) < len(round.tasks):
            present = set(self.folder.names_in(round_folder(round.entry)))
            for task in round.tasks:
                if task.number not in round.outcomes and outcomes_path(task) in present:
                    written = json.loads(storage.read_bytes(self.folder.path(outcomes_path(task))))
                    round.outcomes[task.number] = list(map(Outcome.parse, written))
        return [task for task in round.tasks if task.number not in round.outcomes]

    def _commit(self, round: _Round) -> None:
        committing = Committing(self.folder, self.options, self.state)
        outcomes = [outcome for number in sorted(round.outcomes) for outcome in round.outcomes[number]]
        moves = Moves(self.options, self.journal.files, self.state, round.now)
        outcomes = moves.sorted_out(outcomes)
        known = self.journal.files.find(self.state, [one.file.path for one in outcomes])
        for outcome in outcomes:
            before = known.get(outcome.file.path)
            was_set_aside = before is not None and not (before.was_read or before.has_left)
            is_old_news = outcome.status is Status.UNREADABLE and before == Known(outcome.file, was_read=False)
            if outcome.status not in (Status.PASSED_OVER, Status.NOT_YET, Status.FAULT) and not is_old_news:
                committing.add(outcome._replace(was_set_aside=was_set_aside and outcome.status is Status.READ))
        faults = {
            one.file.path: str(one.problem) for one in outcomes if one.status is Status.FAULT and not round.is_inherited
        }
        # Only --once counts the time that no stream was running as idle.
        idle_since = max(self.state.last_arrival or self._started, 0 if self.options.once else self._started)
        self.must_read_again = committing.must_read_again or round.is_inherited or moves.has_freed_a_path
        is_held = faults or self.must_read_again
        closed_before = self.state.closed_before if is_held else committing.closed_before(round.now, idle_since)
        self._round = None
        if not self._append(committing, closed_before, must=bool(round.tasks)):
            self.must_read_again = True
        else:
            self._tried |= {
                one.file
                for one in [*outcomes, *committing.accepted]
                if one.status in (Status.UNREADABLE, Status.PASSED_OVER)
            }
            self._probed |= {one.file for one in outcomes if one.status is Status.NOT_YET}
        self._report(faults)

    def _append(self, committing: Committing, closed_before: int | None, must: bool = False) -> bool:
        """False if another watcher was first."""
        done = (
            (window, self.folder.read_done(window)) for window in sorted(self._released & self.state.windows.keys())
        )
        published = {window: history for window, history in done if history is not None}
        if not (must or published or committing.accepted or closed_before != self.state.closed_before):
            return True
        number, entry = self.state.next_entry, committing.entry(closed_before, self.clock(), published)
        require_claim(self.folder.staging)
        if not self.journal.append(entry) or self.state.next_entry != number + 1:
            return False
        StreamRejects(self.options, self.folder).carry_out(self.state)
        if self.journal.compact() or published:
            self._carried_out = None
            self._catch_up()
        else:
            self.journal.sweep_round(number, entry)
            self._carried_out = number + 1
        return True

    def released(self) -> dict[int, list[Segment]]:
        """The closed windows that can be analysed now, in order. A cumulative one must wait for the one before."""
        if self._carried_out is None:
            return {}
        windows = self.state.closed_windows[: 1 if self.options.cumulative else None]
        self._released &= set(windows)
        try:
            for window in (window for window in windows if window not in self._released):
                self.folder.write_closing(window, self._closing(window))
                self._released.add(window)
        except GraphcoreError as error:
            self._fail(error)
            return {}
        return {window: [rows.segment for rows in self.state.windows[window]] for window in windows}

    def _closing(self, window: int) -> Closing:
        state, run = self.state, describe_run(self.options, [])
        assert state.ids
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
        if self.options.cumulative and state.last_published is not None:
            run["previous"] = folder_of(state.last_published)
        return Closing(ids=state.ids, rows=counts.total(), run=run, history=state.history)


def _shared_out(candidates: list[Candidate]) -> Iterator[list[Candidate]]:
    some: list[Candidate] = []
    for candidate in candidates:
        some.append(candidate)
        if len(some) == FILES_PER_TASK or sum(one.file.size for one in some) >= BYTES_PER_TASK:
            yield some
            some = []
    if some:
        yield some
