"""A worker's part in a micro-batch: read input files, and copy their rows into the stream's folder, split by window."""

import contextlib
import dataclasses
import uuid
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import ABSENT, ONE_GRAPH, POSITION, untested
from graphcore.edges.id_types import FoundColumn, IdTypes
from graphcore.errors import GraphcoreError, InputError
from graphcore.feeds.changes import CHANGE
from graphcore.feeds.events import require_one_table, table_named_by
from graphcore.support.notices import Notice, merged
from pipeline import storage
from pipeline.read.file_checks import id_types, require_tested
from pipeline.read.formats.delta_commits import CommitReader
from pipeline.read.formats.parquet import ParquetReader
from pipeline.read.ids import INTEGERS, describe
from pipeline.read.listing import Listed
from pipeline.read.partitions import partitions
from pipeline.read.reading import read_part, refuse_left_out_ends, separate_rejects
from pipeline.read.source import FILE_NAME, NoEdgeTable, Part, Source
from pipeline.read.survey import opening_of, survey
from pipeline.settings import StreamOptions
from pipeline.storage import BROKEN_LINK, Changed, File, StorageError, digest_of
from pipeline.stream.folder import StreamFolder, rows_folder, write_segment
from pipeline.stream.records import Candidate, Outcome, Segment, Status, Task, latest, types_as_text, types_from_text
from pipeline.stream.rejects import StreamRejects, as_text
from pipeline.windows.fixed import TIME

CLOCK_SLACK = 60  # The seconds by which a writer's clock may be ahead of ours.
LARGEST_LOAD = 1e299  # No graph has enough vertices for a sum of such loads to overflow.


def outcomes_file(task: Task) -> str:
    """Return the name of the file in which a worker reports what became of each input file of a task."""
    return f"{rows_folder(task.entry)}/outcomes-{task.id}.json"


def ingest(task: Task, options: StreamOptions, folder: StreamFolder) -> None:
    """Copy the rows of a task's input files into the stream's folder, and write a report on each file there.

    The rows become part of the stream only when the watcher commits those reports with a journal entry.
    """
    outcomes, ids = [], task.ids
    for candidate in task.candidates:
        outcomes.append(_FileIngestion(options, folder, task, candidate, ids).run())
        ids = outcomes[-1].ids_after or ids
    storage.sync([folder.path(segment.name) for outcome in outcomes for segment in outcome.segments])
    folder.write(outcomes_file(task), outcomes)


@dataclasses.dataclass
class _FileIngestion:
    """Reads one input file of a stream, and copies its rows into the stream's folder, in separate files by window."""

    options: StreamOptions
    folder: StreamFolder
    task: Task
    candidate: Candidate
    ids_before: str | None  # The stream's id types, after the task's earlier files.

    def run(self) -> Outcome:
        """Read the input file, and return a report on the attempt. An error is reported there, and not raised."""
        file = self.candidate.file
        try:
            return self._read_or_refuse(file)
        except GraphcoreError as error:
            with contextlib.suppress(StorageError):
                if isinstance(error, Changed) or not _is_unchanged(file):
                    return Outcome(file, Status.NOT_YET)
            return Outcome(file, Status.FAULT, problem=str(error))

    def _read_or_refuse(self, file: File) -> Outcome:
        """Read an input file, and return a report on the attempt.

        If the contents are invalid, the status is NOT_YET while the file may still be growing, and otherwise
        UNREADABLE. Storage errors are raised, and so is invalid content in a table's change feed, where no file may be
        skipped.
        """
        is_complete = self.candidate.has_settled
        try:
            if file.size == BROKEN_LINK:
                raise InputError(f"{file.path} is a link to nothing: mend it, or remove it")
            if not is_complete:
                require_parquet_footer(file)
                is_complete = not self.options.skip_bad_rows  # A file is set aside only after it has settled.
            return self._read(file)
        except StorageError:
            raise
        except InputError as error:
            if not is_complete or not _is_unchanged(file):
                return Outcome(file, Status.NOT_YET)
            if self.options.is_table_feed:  # If these changes were skipped, no later window would match the table.
                raise
            outcome = Outcome(file, Status.UNREADABLE, problem=as_text(str(error)))
            if not self.options.skip_bad_rows and file.size != BROKEN_LINK:
                # It may have been read with --skip-bad-rows, and moved since. Any part of its path may be a column.
                outcome.digest, outcome.path_columns = digest_of(file), [FILE_NAME, *partitions(file.path)]
            return outcome

    def _read(self, file: File) -> Outcome:
        """Copy the rows of a new input file into the stream's folder, and return a report on the file.

        If a file at this path was read before, copy nothing, and only report whether its bytes have changed.
        """
        options, candidate = self.options, self.candidate
        if candidate.earlier_digest is not None:
            outcome = Outcome(file, Status.UNCHANGED, candidate.name, digest=digest_of(file))
            if outcome.digest != candidate.earlier_digest:
                outcome.status, outcome.problem = Status.CHANGED, f"{file.path} changed after it was read"
            return outcome
        with _blaming(file.path), storage.holding(file):
            surveyed = survey(opening_of(Listed(file, candidate.name, candidate.named), options))
            if isinstance(surveyed, NoEdgeTable):
                return Outcome(file, Status.PASSED_OVER)
            source, parts = surveyed
            if not source.types[source.columns.dst].is_empty:
                require_tested([source], options, untested([], options))
            so_far = types_from_text(self.ids_before) if self.ids_before else None
            if so_far and options.text_ids:
                source = _keeping_integers(source, so_far)
            ids = _widened(so_far, source, options)
        outcome = Outcome(file, Status.READ, candidate.name, ids_before=self.ids_before, ids=types_as_text(ids))
        rejects = self._copy(source, parts, ids, outcome)
        outcome.rejects, outcome.rows_rejected = StreamRejects(options, self.folder).write(self.task.entry, rejects)
        if isinstance(source.reader, CommitReader):
            outcome.table, outcome.version = source.reader.table_id, source.reader.version
        outcome.digest = digest_of(file)
        outcome.absent = [name for name, column in source.columns.attributes if column == ABSENT]
        outcome.path_columns = [name for name in source.constants if name != ONE_GRAPH]
        if POSITION in source.columns.graph:
            outcome.path_columns.append(POSITION)
        outcome.notices = merged(outcome.notices)
        return outcome

    def _copy(self, source: Source, parts: Sequence[Part], ids: IdTypes, outcome: Outcome) -> Iterator[pa.Table]:
        """Copy the usable rows of an input file's `parts` into the stream's folder, and yield tables of rejected rows.

        The files that are written, the warnings and the latest event time are recorded in `outcome`.
        """
        options, path = self.options, source.file.path
        # Deletions that have only a primary key say nothing about the id types, so they must not be first to set them.
        has_no_ends = source.types[source.columns.src].is_empty and source.types[source.columns.dst].is_empty
        has_only_keys = options.key_column and not self.ids_before and has_no_ends
        with _blaming(path):
            selection = source.reader.selection
            refuse_left_out_ends([[(source, part) for part in parts]], ids, options)
            for part in parts:
                for table, first_row in read_part(source, part, ids, not options.time_in_seconds, selection):
                    if options.is_table_feed:
                        names = set(filter(None, [outcome.table, table_named_by(table)]))
                        require_one_table(names, path)
                        outcome.table = min(names, default=None)
                        has_only_keys = has_only_keys and not pc.any(pc.greater(table[CHANGE], 0)).as_py()
                        if has_only_keys:
                            table = table.set_column(0, "graph_id", pa.nulls(len(table), table.schema.types[0]))
                    yield from self._copy_table(table, first_row, ids, outcome)
        if has_only_keys:
            outcome.ids = None
        # Once a stream has had rows, a file in which no row matches --where is not worth a warning.
        if not self.ids_before:
            outcome.notices += selection.notices([], f"{' and '.join(options.where)} in {path}")

    def _copy_table(self, table: pa.Table, first_row: int, ids: IdTypes, outcome: Outcome) -> Sequence[pa.Table]:
        """Write a table's usable rows to one file for each time window, and return the tables of rejected rows.

        The files are appended to `outcome.segments`. `first_row` is the table's position in its input file.
        """
        options, path, earliest = self.options, outcome.file.path, self.task.closed_before
        # A sum that overflowed would fail only when the window closes, and would then block it for ever.
        if options.has_outages and options.load_column and (pc.max(pc.abs(table["load"])).as_py() or 0) > LARGEST_LOAD:
            raise InputError(f"{path} has loads too large to add up: write null for one that is missing")
        has_times, timed, num_late = TIME in table.column_names, table, 0
        if not has_times:  # The row's time is its arrival. It is never late, even if the clock has been set back.
            timed = table.append_column(TIME, pa.repeat(latest(self.task.now, earliest), len(table)))
        elif options.cumulative and earliest is not None:  # A late row joins the earliest open window.
            times = pc.max_element_wise(table[TIME], earliest, skip_nulls=False)
            timed = table.set_column(table.column_names.index(TIME), TIME, times)
            num_late = pc.sum(pc.and_(table["graph_id"].is_valid(), pc.less(table[TIME], earliest))).as_py() or 0
        rows = separate_rejects(timed, as_text(path), first_row, ids, options, earliest)
        outcome.notices += rows.notices
        future_time = self._record_times(table[TIME], outcome) if has_times and rows.edges else None
        for window, edges in rows.edges.items():
            assert window is not None
            name = f"{rows_folder(self.task.entry)}/{uuid.uuid4().hex}.arrow"
            write_segment(self.folder.path(name), edges)
            takes_late = options.cumulative and window == earliest
            outcome.segments.append(
                Segment(window, name, len(edges), takes_late, num_late if takes_late else 0, future_time)
            )
        return rows.rejects

    def _record_times(self, times: pa.ChunkedArray, outcome: Outcome) -> int | None:
        """Raise `outcome.latest_time` to the latest of the rows' event `times` that is not in the future.

        If some times are in the future, add a warning to `outcome` and return the latest of them. Otherwise return
        None.
        """
        horizon, future = self.task.now + CLOCK_SLACK, None
        if (last := pc.max(times).as_py()) > horizon:
            text = "{example}, which is in the future: its row waits in a window that stays open until then"
            outcome.notices.append(Notice(text, f"{outcome.file.path} has the time {np.datetime64(last, 's')}"))
            future, last = last, pc.max(times.filter(pc.less_equal(times, horizon))).as_py()
        if last is not None:
            outcome.latest_time = latest(outcome.latest_time, min(last, self.task.now))
        return future


def require_parquet_footer(file: File) -> None:
    """Raise InputError unless the file is Parquet with a valid footer, which proves that its writer has finished."""
    with _blaming(file.path), storage.holding(file):
        ParquetReader(file)


def _is_unchanged(file: File) -> bool:
    """Return whether the file is still as it was when the input was listed."""
    found = storage.stat(file.path)
    return file.size == BROKEN_LINK if found is None else found.is_same(file)


@contextlib.contextmanager
def _blaming(path: str) -> Iterator[None]:
    """Turn an unforeseen error into an InputError that names the file, or into a StorageError if the system failed.

    An error that is not caught would end the stream again at every restart.
    """
    try:
        yield
    except GraphcoreError:
        raise
    except MemoryError as error:
        raise StorageError(f"cannot read {path}: out of memory") from error
    except Exception as error:
        error_type = StorageError if isinstance(error, OSError) and error.errno else InputError
        raise error_type(f"cannot read {path}: {type(error).__name__}: {storage.cause(error)}") from error


def _keeping_integers(source: Source, so_far: IdTypes) -> Source:
    """Return `source` with its all-digit text id columns typed as integers where the stream has integer ids.

    `so_far` has the stream's id types. Without this, adding --text-ids at a restart would make those columns text,
    which would conflict with the ids already read.
    """
    types = dict(source.types)
    for name, kind in source.columns.with_types(so_far).items():
        if pa.types.is_integer(kind) and (found := types[name].spellings) is not None and found.keys() <= INTEGERS:
            types[name] = describe(found, types[name].where, keep_text=False)
    return dataclasses.replace(source, types=types)


def _widened(so_far: IdTypes | None, source: Source, options: StreamOptions) -> IdTypes:
    """Return the id types that hold both the stream's ids so far and those of a new file."""
    sources = [source]
    if so_far:
        columns = source.columns.with_types(so_far)
        types = {name: FoundColumn(kind, "the stream so far") for name, kind in columns.items()}
        sources.append(dataclasses.replace(source, types=types))
    ids = id_types(sources, options)
    if source.columns.edge_id and not source.types[source.columns.edge_id].is_empty:
        return ids
    return ids._replace(edge=so_far.edge if so_far else pa.null())  # A file without edge ids does not set their type.
