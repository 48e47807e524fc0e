"""Analyse and publish a window that has closed. The workers use the steps of the batch job, on the stored rows."""

import contextlib
import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa

from graphcore.edges.id_types import IdTypes, id_type
from graphcore.errors import GraphcoreError, InputError
from graphcore.support.arrays import grouped
from pipeline import storage
from pipeline.feeds.replaying import Replaying
from pipeline.job import GroupByGraph, GroupByRowKey
from pipeline.read.source import FILES_PER_READ, ROWS_PER_READ
from pipeline.runtime.elements import Bucket, Chunk
from pipeline.runtime.steps import BucketStep, Step
from pipeline.settings import StreamOptions
from pipeline.storage.names import SUCCESS
from pipeline.stream.folder import CLOSED, DEFAULT_BUCKETS, DONE, HISTORY, StreamFolder, window_file
from pipeline.stream.records import ClosedWindow, Segment, State, types_from_text
from pipeline.tasks import Tasks
from pipeline.windows.fixed import folder_of
from pipeline.windows.history import History
from pipeline.write.manifest import InputFile, describe_run, input_file, result_options
from pipeline.write.publishing import output_schemas, publish
from pipeline.write.staging import TaskReport


def describe_window(window: int, state: State, options: StreamOptions) -> ClosedWindow:
    """Return what the workers need to analyse a closed window, including the list of input files for its manifest."""
    inputs: dict[object, InputFile] = {}
    for rows in state.windows[window]:
        entry = inputs.setdefault((rows.file, rows.digest, rows.segment.has_late_rows), input_file(rows.file, 0))
        entry["rows"] += rows.segment.num_rows
        if rows.digest:
            entry["digest"] = rows.digest
        if rows.name:
            entry["name"] = rows.name
        if rows.segment.has_late_rows:
            entry["has_late_rows"] = True
    run = describe_run(options, [])
    run["inputs"] = list(inputs.values())
    if num_late := sum(rows.segment.num_late_rows for rows in state.windows[window]):
        run["late_rows"] = num_late
    if options.cumulative and state.last_published is not None:
        run["previous"] = folder_of(state.last_published)
    ids = state.ids or state.rejects_ids  # A feed may so far have had only deletions, with keys but no ids.
    assert ids
    return ClosedWindow(ids, sum(entry["rows"] for entry in run["inputs"]), run, state.history)


def in_reads(segments: Iterable[Segment]) -> list[list[Segment]]:
    """Group the files that hold a window's rows (its segments) into one list for each task that will read them.

    Small files share a task, up to a limit on rows and on files.
    """
    return list(grouped(segments, lambda segment: segment.num_rows, ROWS_PER_READ, FILES_PER_READ))


@dataclasses.dataclass(frozen=True)
class WindowTasks:
    """The functions that workers run on closed windows: read, replay a feed, analyse, and publish.

    A runner that recovers from a failure may deliver a window again after it was published. Its results are then not
    written a second time.
    """

    options: StreamOptions
    folder: StreamFolder

    @property
    def buckets(self) -> int:
        """The number of buckets among which a window's graphs are divided."""
        return self.options.buckets or DEFAULT_BUCKETS

    def steps(self) -> list[Step]:
        """Return the pipeline's steps between reading a window and publishing it."""
        replay = [GroupByRowKey(), BucketStep(self.replay, "replay", self.buckets, "ReplayChanges")]
        analysis = [GroupByGraph(), BucketStep(self.analyze, "analyze", self.buckets, "AnalyzeAndWrite")]
        return [*replay, *analysis] if self.options.is_feed else analysis

    def read(self, segments: Sequence[Segment]) -> Iterator[Chunk]:
        """Read some of the files in which the stream stored one window's rows, and yield chunks for the shuffle."""
        by_schema = defaultdict(list)
        for edges in storage.in_parallel(self.folder.path(), self.folder.read_segment, [one.name for one in segments]):
            if edges is not None:
                by_schema[edges.schema].append(edges)
        for schema, tables in by_schema.items():
            graph, src = schema.field("graph_id").type, schema.field("src").type
            ids = IdTypes(graph if pa.types.is_struct(graph) else id_type(graph, ""), id_type(src, ""))
            yield from self._tasks(ids).keyed_chunks({(segments[0].window, schema): tables})

    def replay(self, group: Bucket) -> Iterator[Chunk | TaskReport]:
        """Apply one bucket of a closed window's change feed to the stored state of the primary keys that it changes.

        Yield the rows that the changes add and withdraw, as chunks for the shuffle by graph, and reports.
        """
        return self._work_on(group, has_keys=True)

    def analyze(self, group: Bucket) -> Iterator[Chunk | TaskReport]:
        """Analyse one bucket of a closed window's graphs, stage the results, and yield reports."""
        return self._work_on(group, has_keys=False)

    def _work_on(self, group: Bucket, has_keys: bool) -> Iterator[Chunk | TaskReport]:
        """Process a bucket of a feed's primary keys or of graphs, unless its window is already published.

        A cumulative stream adds the new rows to the bucket's history. The last report then names the history's files.
        """
        number, bucket = divmod(group[0], self.buckets)
        start = number * (self.options.window or 0)
        if not (closed := self._unpublished(start)):
            return
        tasks = self._tasks(types_from_text(closed.ids))
        with _explaining_refusals(start):
            if not self.options.cumulative:
                yield from tasks.analyze(group)
                return
            if has_keys:  # In the history, the buckets of keys are numbered after those of graphs.
                bucket += self.buckets
            history = History(self.folder.path(HISTORY), tasks.ids, self.options, closed.history.get(bucket, []))
            extend = Replaying(tasks).extend if has_keys else tasks.extend
            yield from extend(history, start, group[1])
        storage.sync([self.folder.path(HISTORY, history.layers[-1].name)])
        yield TaskReport(start, history={bucket: history.layers})

    def publish(self, start: int, reports: Iterable[TaskReport]) -> None:
        """Move the staged results of the window that starts at `start` into the output, and record the window as done.

        `reports` list the staged files. The watcher learns from the record that it may commit the window as published.
        """
        staging, reports = self.folder.staging.for_window(start), list(reports)
        if closed := self._unpublished(start):
            if not storage.stat(storage.join(staging.target, SUCCESS)):
                reports.insert(0, TaskReport(start, totals=Counter(rows_read=closed.rows)))
                schemas = output_schemas(types_from_text(closed.ids), self.options)
                closed.run["options"] = result_options(self.options)  # A restart may have added a flag.
                with _explaining_refusals(start):
                    publish(staging, reports, schemas, lambda: closed.run)
            history = {bucket: layers for report in reports for bucket, layers in report.history.items()}
            self.folder.write(window_file(DONE, start), history)
        staging.clear()

    def _tasks(self, ids: IdTypes) -> Tasks:
        return Tasks(self.options, ids, self.buckets, self.folder.staging)

    def _unpublished(self, start: int) -> ClosedWindow | None:
        """Return the record of a closed window, or None if the window has been published already."""
        if self.folder.read_done(start) is not None:
            return None
        return self.folder.read(window_file(CLOSED, start), ClosedWindow)


@contextlib.contextmanager
def _explaining_refusals(window: int) -> Iterator[None]:
    """Re-raise an InputError from the `with` block with the window's name, and the flags that may get past the error.

    Correcting the input files would not help, since the stream has already copied their rows. Storage errors pass
    through unchanged.
    """
    try:
        yield
    except storage.StorageError:
        raise
    except InputError as error:
        raise GraphcoreError(
            f"the window {folder_of(window)} is held back: {error}. Its rows have been taken in, so a restart can add "
            "only --skip-bad-rows, --text-ids, --partial-feed, --no-multigraph or --no-one-way: other cures need a new "
            "output folder"
        ) from error
