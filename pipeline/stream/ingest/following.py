"""Keep a stream on one table's change feed: take a Delta table's versions in order, and no other table's changes."""

from collections.abc import Iterator, Sequence

from graphcore.errors import InputError
from graphcore.options import DELTA
from pipeline import storage
from pipeline.read.formats.delta_commits import log_with
from pipeline.read.lakes.commits import AS_SNAPSHOT, commits_in, unbroken
from pipeline.read.listing import list_inputs
from pipeline.settings import StreamOptions
from pipeline.storage import File
from pipeline.stream.state.entries import Candidate, Outcome, Status
from pipeline.stream.state.replay import State


def delta_commits(options: StreamOptions) -> dict[int, File]:
    """Return the commits by version, if the input is a Delta table whose feed is to be followed."""
    if options.feed != DELTA or len(options.input) > 1 or storage.stat_unless_folder(options.input[0]):
        return {}
    return commits_in(options.input[0])


def count_input_files(options: StreamOptions) -> int:
    """Count the files that are there at the start. Refuse a Delta table that has no feed."""
    if not (commits := delta_commits(options)):
        return len(list_inputs(options.input, must_exist=False))
    log_with(commits[max(commits)], options.input[0])
    return len(commits)


def new_versions(commits: dict[int, File], state: State, options: StreamOptions) -> list[Candidate]:
    """Return the commits that are still to be read. A commit appears whole, so it need not settle."""
    folder, last = options.input[0], max(commits)
    if state.version is None and options.from_snapshot:
        return [Candidate(commits[last], AS_SNAPSHOT, named=True, has_settled=True)]
    if state.version is not None and last < state.version:
        raise InputError(
            f"{folder} ends at version {last}, but the stream has read {state.version}, so it is another table: "
            "start a stream in a new folder"
        )
    files = unbroken(commits, 0 if state.version is None else state.version + 1, last, folder)
    return [Candidate(file, file.path.removeprefix(f"{folder}/"), named=True, has_settled=True) for file in files]


def of_one_table(outcomes: Sequence[Outcome], state: State) -> Iterator[Outcome]:
    """Yield the outcomes, with a fault in place of one that is of another table."""
    table = state.table
    for outcome in outcomes:
        if (table := table or outcome.table) and outcome.table not in (None, table):
            problem = (
                f"{outcome.file.path} has changes of the table {outcome.table}, but the stream follows {table}: "
                "move it away, or start a stream in a new folder"
            )
            outcome = Outcome(outcome.file, Status.FAULT, problem=problem)
        yield outcome
