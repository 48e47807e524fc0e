"""Find new files, hand them out to be read, commit what comes back, and release the windows that have closed.

The watcher reads no input itself. It works in intakes: the files of one look at the input become tasks, and when all
their outcomes are there, one entry commits them and moves the watermark. No window closes while there is a fault.
A file that cannot be used is tried again when it changes, and any other fault at the next poll. With --skip-bad-rows
such a file is set aside instead.
"""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence

from graphcore.errors import GraphcoreError
from pipeline.read.formats.parquet import PARQUET
from pipeline.read.lakes.commits import COMMIT
from pipeline.settings import StreamOptions
from pipeline.storage import StorageError
from pipeline.stream.ingest.committing import Committing
from pipeline.stream.ingest.following import of_one_table
from pipeline.stream.ingest.intakes import Intake
from pipeline.stream.ingest.lookout import Lookout
from pipeline.stream.ingest.moves import Moves
from pipeline.stream.ingest.notes import Notes, report_faults
from pipeline.stream.state.entries import Candidate, Outcome, Segment, Status, Task
from pipeline.stream.state.folder import StreamFolder
from pipeline.stream.state.journal import Journal
from pipeline.stream.state.rejects import StreamRejects
from pipeline.stream.state.replay import Known, State, closing_of
from pipeline.write.claim import require_claim

WHOLE_POLL = ""  # in place of a path, for a fault that is not about one file


class Watcher:
    def __init__(self, options: StreamOptions, folder: StreamFolder, clock: Callable[[], float] = time.time) -> None:
        self.options = options
        self.folder = folder
        self.clock = clock
        self.journal = Journal(folder)
        self.lookout = Lookout(options, self.journal, clock)
        self.notes = Notes(started=clock())
        self.must_read_again = False
        self._shared: bytes | None = None  # the notes as this watcher last read or wrote them
        self._intake: Intake | None = None
        self._carried_out: int | None = None  # the entries before this one, unless a fault has left that in doubt
        self._fresh_look: dict[int, list[Candidate]] = {}  # for the intake of this entry
        self._released: set[int] = set()

    @property
    def state(self) -> State:
        return self.journal.state

    @property
    def faults(self) -> dict[str, str]:
        return self.notes.faults

    @contextlib.contextmanager
    def taking_turns(self) -> Iterator[None]:
        """Carry on from the notes of whichever watcher polled last, and leave them for the next."""
        with contextlib.suppress(GraphcoreError):  # the poll meets the same fault, and reports it
            if (shared := self.folder.read_notes()) and shared != self._shared:
                self.notes, self._shared, self._intake = Notes.parse(shared), shared, None
        yield
        self.notes.intake = self._intake.progress if self._intake else None
        with contextlib.suppress(GraphcoreError):
            if (own := self.notes.encoded()) != self._shared:
                self.folder.write_notes(own)
                self._shared = own

    @property
    def is_waiting(self) -> bool:
        """Whether the watcher is waiting for the workers to read files or to publish a window."""
        return not self.faults and bool(self._intake or self._released or self.must_read_again)

    def poll(self, read: Callable[[list[Task]], object]) -> None:
        """Begin or continue an intake, and commit it once its tasks are done. `read` does them, or hands them out."""
        with self._outlasting_faults():
            self._catch_up()
            if not self._intake or self._intake.entry != self.state.next_entry:
                self._intake = (
                    Intake.unfinished(self.folder, self.state.next_entry, self.notes.intake) or self._new_intake()
                )
            if self._intake.advance(read, self.clock):
                self._commit(self._intake)

    def note_published(self) -> None:
        """Record in the journal the windows that have been published, without looking at the input."""
        with self._outlasting_faults():
            self._catch_up()
            if not self._intake:
                state = self.state
                self._append(Committing(self.folder, self.options, state), state.closed_before, state.is_held)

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

    def _report(self, faults: dict[str, str], is_news: bool = False) -> None:
        report_faults(self.folder, self.notes, faults, self.clock(), is_news)

    def _catch_up(self) -> None:
        """Reread the journal: a write that failed may have succeeded, or another worker may have taken over."""
        require_claim(self.folder.staging)
        self.journal.catch_up()
        if self._carried_out != self.state.next_entry:
            StreamRejects(self.options, self.folder).carry_out(self.state)
            self.journal.sweep()
            self._carried_out = self.state.next_entry

    def _new_intake(self) -> Intake:
        now, fresh = self.clock(), self._fresh_look.pop(self.state.next_entry, None)
        return Intake.begin(self.folder, self.state, self.lookout.look(self.notes) if fresh is None else fresh, now)

    def seconds_until_settled(self) -> float:
        """Return how long to wait for the new files of which only time can tell that they are complete."""
        with self._outlasting_faults():
            self._catch_up()
            look, seconds = self.lookout.look(self.notes), self.lookout.seconds_until_settled(self.notes)
            has_all = not seconds and all(one.has_settled or one.file.path.endswith(PARQUET.suffixes) for one in look)
            self._fresh_look = {self.state.next_entry: look} if has_all and not self.notes.has_backlog else {}
            return seconds
        return 0

    def _commit(self, intake: Intake) -> None:
        committing = Committing(self.folder, self.options, self.state)
        outcomes = [outcome for number in sorted(intake.outcomes) for outcome in intake.outcomes[number]]
        if intake.progress.is_inherited:  # the options of this start may settle what an earlier one could not use
            outcomes = [one._replace(status=Status.FAULT) if one.problem else one for one in outcomes]
        moves = Moves(self.options, self.journal.files, self.state, intake.now)
        outcomes = list(of_one_table(moves.sorted_out(outcomes), self.state))
        known = self.journal.files.find(self.state, [one.file.path for one in outcomes])
        for outcome in outcomes:
            before = known.get(outcome.file.path)
            was_set_aside = before is not None and not (before.was_read or before.has_left)
            is_old_news = outcome.status is Status.UNREADABLE and before == Known(outcome.file, was_read=False)
            if outcome.status not in (Status.PASSED_OVER, Status.NOT_YET, Status.FAULT) and not is_old_news:
                committing.add(outcome._replace(was_set_aside=was_set_aside and outcome.status is Status.READ))
            is_left_out = outcome.status is not Status.READ or committing.must_read_again or committing.refused
            if is_left_out and COMMIT.fullmatch(outcome.file.path):  # no later version may count before this one
                break
        failed = [] if intake.progress.is_inherited else [one for one in outcomes if one.status is Status.FAULT]
        faults = {one.file.path: str(one.problem) for one in failed}
        faults |= {file.path: problem for file, problem in (self.notes.refused | committing.refused).items()}
        self.must_read_again = committing.must_read_again or intake.progress.is_inherited or moves.has_freed_a_path
        is_held = self._must_hold(bool(faults), outcomes)
        closed_before = committing.closed_before(intake.now, self._idle_since(intake.now))
        if not (is_held or self.must_read_again) and (lack := committing.lacking_column(closed_before)):
            faults[WHOLE_POLL] = lack
        if faults or is_held or self.must_read_again:
            closed_before = self.state.closed_before
        self._intake = None
        if not self._append(committing, closed_before, is_held, must=bool(intake.tasks)):
            self.must_read_again = True
        else:
            self.notes.refused |= committing.refused
            self.notes.tried |= committing.refused.keys()
            for one in [*outcomes, *committing.accepted]:  # a file that cannot be used is left alone until it changes
                if one.status in (Status.UNREADABLE, Status.PASSED_OVER):
                    self.notes.tried.add(one.file)
                elif one.status is Status.NOT_YET:
                    self.notes.probed.add(one.file)
        self._report(faults, is_news=bool(committing.refused))

    def _idle_since(self, now: float) -> float:
        """Return when the last file came. Only --once counts the time that no stream was running as idle."""
        started = self.notes.started
        since = max(self.state.last_arrival or started, 0 if self.options.once else started)
        return now if self.notes.has_backlog else since

    def _must_hold(self, has_faults: bool, outcomes: Sequence[Outcome]) -> bool:
        """Whether the watermark must wait: for a fault, or for the files that were unsettled when the fault ended.

        One of those may be the mended file, under any name. Later files are not waited for, since more always come.
        """
        notes = self.notes
        dealt_with = notes.tried | {one.file for one in outcomes if one.status is not Status.NOT_YET}
        if has_faults or (notes.changed - dealt_with and not self.options.skip_bad_rows):
            notes.awaited = None
            return True
        if not self.state.is_held or self.must_read_again:
            return self.state.is_held
        unsettled = {file.path for file in notes.unchanged_since.keys() - dealt_with}
        notes.awaited = sorted(unsettled if notes.awaited is None else unsettled.intersection(notes.awaited))
        return bool(notes.awaited)

    def _append(self, committing: Committing, closed_before: int | None, is_held: bool, must: bool = False) -> bool:
        """Write and carry out an entry, if there is anything to record. Return False if another watcher was first."""
        done = ((window, self.folder.read_done(window)) for window in self._releasable())
        published = {window: history for window, history in done if history is not None}
        is_new = (closed_before, is_held) != (self.state.closed_before, self.state.is_held)
        if not (must or published or committing.accepted or is_new):
            return True
        number, entry = self.state.next_entry, committing.entry(closed_before, is_held, self.clock(), published)
        require_claim(self.folder.staging)
        if not self.journal.append(entry) or self.state.next_entry != number + 1:
            return False
        StreamRejects(self.options, self.folder).carry_out(self.state)
        if self.journal.compact() or published:
            self._carried_out = None
            self._catch_up()
        else:
            self.journal.sweep_intake(number, entry)
            self._carried_out = number + 1
        return True

    def _releasable(self) -> list[int]:
        return self.state.closed_windows[: 1 if self.options.cumulative else None]

    def released(self) -> dict[int, list[Segment]]:
        """Return the rows of each closed window that can be analysed now. A cumulative one waits for the one before."""
        if self._carried_out is None:
            return {}
        windows = self._releasable()
        self._released &= set(windows)
        try:
            for window in (window for window in windows if window not in self._released):
                self.folder.write_closing(window, closing_of(window, self.state, self.options))
                self._released.add(window)
        except GraphcoreError as error:
            self._fail(error)
            return {}
        return {window: [rows.segment for rows in self.state.windows[window]] for window in windows}
