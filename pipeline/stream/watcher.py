"""Find new files, hand them out to be read, commit what comes back, and release the windows that have closed.

The watcher reads no input itself. It works in rounds: the files of one look at the input become tasks, and when all
their outcomes are there, one entry commits them and moves the watermark. Only a fault of a file sets it aside. Any
other fault is tried again at the next poll, and until then no window closes.
"""

import contextlib
import time
from collections.abc import Callable, Iterator

from graphcore.errors import GraphcoreError
from pipeline.inputs.formats.parquet import PARQUET
from pipeline.output.claim import require_claim
from pipeline.settings import StreamOptions
from pipeline.storage import StorageError
from pipeline.stream.closing import closing_of
from pipeline.stream.committing import Committing
from pipeline.stream.faults import FaultNotice
from pipeline.stream.folder import StreamFolder
from pipeline.stream.journal import Journal
from pipeline.stream.lookout import Lookout
from pipeline.stream.moves import Moves
from pipeline.stream.records import Candidate, Segment, Status, Task
from pipeline.stream.rejects import StreamRejects
from pipeline.stream.rounds import Round
from pipeline.stream.state import Known, State

WHOLE_POLL = ""  # in place of a path, for a fault that is not about one file


class Watcher:
    def __init__(self, options: StreamOptions, folder: StreamFolder, clock: Callable[[], float] = time.time) -> None:
        self.options = options
        self.folder = folder
        self.clock = clock
        self.journal = Journal(folder)
        self.lookout = Lookout(options, self.journal, clock)
        self.notice = FaultNotice(folder)
        self.faults: dict[str, str] = {}  # by path
        self.must_read_again = False
        self._started = clock()
        self._round: Round | None = None
        self._carried_out: int | None = None  # the entries before this one, unless a fault has left that in doubt
        self._fresh_look: dict[int, list[Candidate]] = {}  # for the round of this entry
        self._released: set[int] = set()

    @property
    def state(self) -> State:
        return self.journal.state

    @property
    def is_waiting(self) -> bool:
        """Whether the watcher is waiting for the workers to read files or to publish a window."""
        return not self.faults and bool(self._round or self._released or self.must_read_again)

    def poll(self, read: Callable[[list[Task]], object]) -> None:
        """Begin or advance a round, and commit it when done. `read` does the due tasks, or leaves them to workers."""
        with self._outlasting_faults():
            self._catch_up()
            if not self._round or self._round.entry != self.state.next_entry:
                self._round = Round.unfinished(self.folder, self.state.next_entry) or self._new_round()
            if self._round.advance(read, self.clock):
                self._commit(self._round)

    def note_published(self) -> None:
        """Record in the journal the windows that have been published, without looking at the input."""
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
        """Raise an error if a later start has taken the folder over. This is the one fault that ends a stream."""
        with contextlib.suppress(StorageError):
            require_claim(self.folder.staging)

    def _report(self, faults: dict[str, str]) -> None:
        self.faults = faults
        self.notice.update(faults, self.clock())

    def _catch_up(self) -> None:
        """Apply the journal's new entries. A write that failed may have arrived, or the runner moved the watcher."""
        require_claim(self.folder.staging)
        self.journal.catch_up()
        if self._carried_out != self.state.next_entry:
            StreamRejects(self.options, self.folder).carry_out(self.state)
            self.journal.sweep()
            self._carried_out = self.state.next_entry

    def _new_round(self) -> Round:
        now, fresh = self.clock(), self._fresh_look.pop(self.state.next_entry, None)
        return Round.begin(self.folder, self.state, self.lookout.look() if fresh is None else fresh, now)

    def seconds_until_settled(self) -> float:
        """Return how long to wait for the new files of which only time can tell that they are complete."""
        with self._outlasting_faults():
            self._catch_up()
            look = self.lookout.look()
            files = [one.file for one in look if not (one.has_settled or one.file.path.endswith(PARQUET.suffixes))]
            self._fresh_look = {} if files else {self.state.next_entry: look}
            return max([0, *map(self.lookout.seconds_until_settled, files)])
        return 0

    def _commit(self, round: Round) -> None:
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
            self.lookout.note([*outcomes, *committing.accepted])
        self._report(faults)

    def _append(self, committing: Committing, closed_before: int | None, must: bool = False) -> bool:
        """Write and carry out an entry, if there is anything to record. Return False if another watcher was first."""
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
        """Return the closed windows that can be analysed, in order. A cumulative one waits for the one before."""
        if self._carried_out is None:
            return {}
        windows = self.state.closed_windows[: 1 if self.options.cumulative else None]
        self._released &= set(windows)
        try:
            for window in (window for window in windows if window not in self._released):
                self.folder.write_closing(window, closing_of(window, self.state, self.options))
                self._released.add(window)
        except GraphcoreError as error:
            self._fail(error)
            return {}
        return {window: [rows.segment for rows in self.state.windows[window]] for window in windows}
