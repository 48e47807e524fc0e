"""Look at a stream's input, and find the files that are to be read now."""

import contextlib
from collections.abc import Callable

from graphcore.errors import InputError
from pipeline.read.formats.parquet import PARQUET, ParquetReader
from pipeline.read.formats.registry import is_unfinished
from pipeline.read.listing import Listed, list_inputs
from pipeline.settings import StreamOptions
from pipeline.storage import File
from pipeline.stream.ingest.admission import reading
from pipeline.stream.ingest.following import delta_commits, new_versions
from pipeline.stream.ingest.notes import Notes
from pipeline.stream.state.entries import Candidate, Status
from pipeline.stream.state.journal import Journal
from pipeline.stream.state.known_files import is_as_known


class Lookout:
    """Finds the files to read. The `Notes` say how long each new file has been unchanged, and whether it was tried.

    A restart begins with new notes, and so gives the files that were set aside another chance.
    """

    def __init__(self, options: StreamOptions, journal: Journal, clock: Callable[[], float]) -> None:
        self.options = options
        self.journal = journal
        self.clock = clock

    def look(self, notes: Notes) -> list[Candidate]:
        """Find the files to read, and those whose digests are needed. One that has not settled is tried once."""
        if commits := delta_commits(self.options):
            return new_versions(commits, self.journal.state, self.options)
        files = list_inputs(self.options.input, must_exist=False)
        known, now = self.journal.files.among(self.journal.state, [listed.file.path for listed in files]), self.clock()
        candidates, unchanged_since, notes.has_backlog, notes.changed = [], {}, False, set()
        for listed in files:
            file, before = listed.file, known[listed.file.path]
            is_same = before is not None and (before.file == file or is_as_known(file, before))
            if (before and before.digest and is_same) or is_unfinished(listed):
                continue
            if not (before and before.was_read and is_same):
                unchanged_since[file] = notes.unchanged_since.get(file, self._first_sighting(file, now))
            has_settled = file not in unchanged_since or now - unchanged_since[file] >= self.options.settle
            candidate = Candidate(file, self._name_of(listed), listed.named, has_settled)
            if before and before.was_read:
                if not is_same:
                    notes.changed.add(file)
                if has_settled and file not in notes.tried:
                    status = Status.UNCHANGED if is_same else Status.CHANGED
                    candidates.append(candidate._replace(settles_as=status, earlier_digest=before.digest))
            elif file not in notes.tried:
                if has_settled or file not in notes.probed:
                    candidates.append(candidate)
                is_old = unchanged_since[file] - file.modified >= self.options.settle
                notes.has_backlog |= is_old and not has_settled and not _is_parquet(file)
        notes.unchanged_since = unchanged_since
        notes.tried &= unchanged_since.keys()
        notes.refused = {file: problem for file, problem in notes.refused.items() if file in unchanged_since}
        notes.probed &= unchanged_since.keys()
        # Parquet that came with old text files waits for them. Read first, it would make their rows late.
        return [candidate for candidate in candidates if candidate.has_settled or not notes.has_backlog]

    def _first_sighting(self, file: File, now: float) -> float:
        """Return since when a file that is seen for the first time counts as unchanged.

        A copy may have an old time while it still grows. But an object appears whole, and Parquet shows whether it is
        whole: there the time only says when a file counts as broken.
        """
        has_telling_time = file.version or (self.options.once and _is_parquet(file))
        return min(now, file.modified) if has_telling_time else now

    def _name_of(self, listed: Listed) -> str:
        """Return the name that may become a graph id. Under several inputs, only the whole path is unique."""
        return listed.name if len(self.options.input) == 1 else listed.file.path

    def seconds_until_settled(self, notes: Notes) -> float:
        """Return how long to wait for the files of which only time can tell that they are complete."""
        settled_since = self.clock() - self.options.settle
        waits = (
            since - settled_since
            for file, since in notes.unchanged_since.items()
            if since > settled_since and (file in notes.changed or not _is_whole_parquet(file))
        )
        return max(waits, default=0)


def _is_whole_parquet(file: File) -> bool:
    with contextlib.suppress(InputError), reading(file.path):
        return _is_parquet(file) and file.size > 0 and ParquetReader(file) is not None
    return False


def _is_parquet(file: File) -> bool:
    return file.path.endswith(PARQUET.suffixes)
