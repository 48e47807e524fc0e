"""Tell the user what a stream does. This reads the journal, since the watcher that writes it may be anywhere."""

from graphcore.doubts import merged
from graphcore.errors import GraphcoreError
from pipeline import storage
from pipeline.console import counted, totals_text, warn
from pipeline.output.manifest import find_manifest
from pipeline.stream.faults import tell
from pipeline.stream.folder import Faults, StreamFolder
from pipeline.stream.journal import Journal
from pipeline.stream.records import Entry
from pipeline.windows import folder_of


class Reporter:
    def __init__(self, folder: StreamFolder) -> None:
        self.folder = folder
        self.journal = Journal(folder)
        self.next_entry = self.journal.head()
        self.told: Faults | None = None
        self.is_failing = False

    def report(self) -> None:
        """Print what has happened since the last call. A fault here only delays that, and must not end the stream."""
        try:
            if (note := self.folder.read_faults()) and note != self.told:
                tell(note, self.told)
                self.told = note
            for number, entry in self.journal.news(self.next_entry):
                self._tell_of(entry)
                self.next_entry = number + 1
            self.is_failing = False
        except GraphcoreError as error:
            if not self.is_failing:
                warn(f"no news of the stream for now: {error}")
            self.is_failing = True

    def _tell_of(self, entry: Entry) -> None:
        output = self.folder.staging.output
        for outcome in entry.outcomes:
            if outcome.problem:
                warn(f"set aside: {outcome.problem}")
            if outcome.was_set_aside:
                warn(f"{outcome.file.path}, which was set aside, has now been read: do not send it again")
            if rows := outcome.rows_rejected:
                warn(f"{counted(rows, 'row')} of {outcome.file.path} late or unusable: see {output}/rejects")
        for doubt in merged(doubt for outcome in entry.outcomes for doubt in outcome.doubts):
            warn(str(doubt))
        for folder in (storage.join(output, folder_of(window)) for window in entry.published):
            if manifest := find_manifest(folder):
                late = [counted(manifest["late_rows"], "late row")] if "late_rows" in manifest else []
                print(f"{folder}: {'; '.join([*totals_text(manifest['totals']).splitlines(), *late])}", flush=True)
                for warning in manifest.get("warnings", []):
                    warn(warning)
