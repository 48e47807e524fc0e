"""Look at a stream's input, and find the files that are to be read now."""

from collections.abc import Callable

from pipeline.inputs.formats.registry import is_unfinished
from pipeline.inputs.listing import Listed, list_inputs
from pipeline.settings import StreamOptions
from pipeline.storage import File
from pipeline.stream.journal import Journal
from pipeline.stream.known_files import is_as_known
from pipeline.stream.records import Candidate, Outcome, Status


class Lookout:
    """Remembers, from one look to the next, how long each new file has been unchanged and whether it was tried.

    None of that is stored, so a restart gives the files that were set aside another chance.
    """

    def __init__(self, options: StreamOptions, journal: Journal, clock: Callable[[], float]) -> None:
        self.options = options
        self.journal = journal
        self.clock = clock
        self._unchanged_since: dict[File, float] = {}
        self._probed: set[File] = set()  # these were tried before they had settled
        self._tried: set[File] = set()

    def look(self) -> list[Candidate]:
        """Find the files to read, and those whose digests are needed. One that has not settled is tried once."""
        files = list_inputs(self.options.input, must_exist=False)
        known, now = self.journal.files.among(self.journal.state, [listed.file.path for listed in files]), self.clock()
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
                    candidates.append(
                        Candidate(file, self._name_of(listed), listed.named, has_settled=True, settles_as=status)
                    )
            elif file not in self._tried and (has_settled or file not in self._probed):
                candidates.append(Candidate(file, self._name_of(listed), listed.named, has_settled))
        self._unchanged_since = unchanged_since
        self._tried &= unchanged_since.keys()
        self._probed &= unchanged_since.keys()
        return candidates

    def _name_of(self, listed: Listed) -> str:
        """Return the name that may become a graph id. Under several inputs, only the whole path is unique."""
        return listed.name if len(self.options.input) == 1 else listed.file.path

    def seconds_until_settled(self, file: File) -> float:
        return self._unchanged_since[file] + self.options.settle - self.clock()

    def note(self, outcomes: list[Outcome]) -> None:
        """Leave the files that could not be used alone until they change."""
        self._tried |= {one.file for one in outcomes if one.status in (Status.UNREADABLE, Status.PASSED_OVER)}
        self._probed |= {one.file for one in outcomes if one.status is Status.NOT_YET}
