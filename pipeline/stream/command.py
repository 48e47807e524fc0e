"""`graphcore stream`: start the pipeline, and tell what it does until it is stopped."""

import contextlib
import threading
from collections.abc import Sequence
from concurrent.futures import Future

from apache_beam.runners.runner import PipelineResult

from graphcore.errors import GraphcoreError, InputError
from pipeline import storage
from pipeline.console import WINDOW_NOTE, counted, totals_text, warn
from pipeline.engine import runners
from pipeline.inputs.listing import list_inputs
from pipeline.layout import STAGING, SUCCESS
from pipeline.output.claim import claimed, locked
from pipeline.output.manifest import read_manifest
from pipeline.output.staging import Staging
from pipeline.settings import StreamOptions
from pipeline.stream.holds import tell
from pipeline.stream.journal import Hold, Journal
from pipeline.stream.work import build
from pipeline.windows import folder_of


def stream(options: StreamOptions, beam_flags: Sequence[str]) -> None:
    beam_options = runners.streaming(runners.beam_options(beam_flags, options))
    if not list_inputs(options.input, must_exist=False):
        warn(f"there are no files in {' '.join(options.input)} yet")
    with locked(options.output):
        _check_usable(options.output)
        # A start that is refused must not take the folder from a stream that is running.
        if Journal(Staging.new(options.output)).exists():
            Journal(Staging.new(options.output)).begin(options)
        with contextlib.suppress(KeyboardInterrupt), claimed(options.output) as staging:
            journal = Journal(staging)
            options = journal.begin(options)
            reporter = _Reporter(journal)
            with runners.started(lambda pipeline: build(pipeline, options, journal), beam_options) as result:
                print(f"watching {' '.join(options.input)}; {WINDOW_NOTE}", flush=True)
                if not options.detach:
                    _follow(result, reporter, options.poll)


def _check_usable(output: str) -> None:
    if not Journal(Staging.new(output)).exists():
        for file in storage.list_files(output):
            if not file.path[len(output) + 1 :].startswith((STAGING, ".")):
                raise InputError(f"the output folder {output} holds other files, such as {file.path}: choose another")


def _follow(result: PipelineResult, reporter: "_Reporter", interval: float) -> None:
    outcome: Future[object] = Future()

    def wait() -> None:
        try:
            outcome.set_result(result.wait_until_finish())
        except Exception as error:
            outcome.set_exception(error)

    waiter = threading.Thread(target=wait, daemon=True)
    waiter.start()
    while waiter.is_alive():
        waiter.join(interval)
        reporter.report()
    outcome.result()


class _Reporter:
    """Reads the journal, since the workers that write it may be anywhere."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.num_entries = sum(1 for _ in journal.entries(0))
        self.awaited = journal.open_windows()
        self.hold: Hold | None = None
        self.is_failing = False

    def report(self) -> None:
        """A fault here delays the news, and must not end the stream."""
        try:
            self._report()
            self.is_failing = False
        except GraphcoreError as error:
            if not self.is_failing:
                warn(f"no news of the stream for now: {error}")
            self.is_failing = True

    def _report(self) -> None:
        if (hold := self.journal.read_hold()) and hold != self.hold:
            tell(hold, self.hold)
            self.hold = hold
        output = self.journal.staging.output
        for entry in self.journal.entries(self.num_entries):
            self.num_entries += 1
            self.awaited.update(segment.window for segment in entry.segments)
            if entry.problem:
                warn(f"set aside: {entry.problem}")
            if entry.file and entry.rows_rejected:
                warn(
                    f"{counted(entry.rows_rejected, 'row')} of {entry.file.path} late or unusable: see {output}/rejects"
                )
        for window in sorted(self.awaited):
            folder = storage.join(output, folder_of(window))
            if storage.stat(storage.join(folder, SUCCESS)):
                print(f"{folder}: {'; '.join(totals_text(read_manifest(folder)['totals']).splitlines())}", flush=True)
                self.awaited.remove(window)
