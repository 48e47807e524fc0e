"""What the workers do in the steps of `job.py`: read files into chunks, then analyse buckets and write results."""

import dataclasses
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from graphcore.batches.batch import batches_of
from graphcore.batches.buckets import Gathered, gather, to_chunks
from graphcore.batches.lookalikes import odd_ids
from graphcore.batches.scenario_chunks import gather_with_scenarios, scenario_chunks
from graphcore.edges.columns import ABSENT
from graphcore.edges.edge_table import joined_tables
from graphcore.edges.filtering import Selection
from graphcore.edges.id_types import IdTypes
from graphcore.feeds.effects import change_chunks
from graphcore.feeds.events import table_named_by
from graphcore.results.bucket_analysis import analyze_bucket
from graphcore.results.building import total_load
from graphcore.results.scenarios import usable_scenario_rows
from graphcore.support.notices import Notice, merged
from pipeline import storage
from pipeline.read.reading import read_part, separate_rejects
from pipeline.read.scenarios import ScenarioRead
from pipeline.read.source import ROWS_PER_READ, Read
from pipeline.read.unshuffled import UnshuffledGraphs
from pipeline.runtime.elements import Bucket, Chunk, across_windows, by_window
from pipeline.settings import JobOptions
from pipeline.windows.fixed import with_window
from pipeline.windows.history import Extend, History
from pipeline.write.staging import Staging, TaskReport

Task = tuple[Read, UnshuffledGraphs] | ScenarioRead


@dataclasses.dataclass(frozen=True)
class Tasks:
    """The functions that workers run in one job, with the settings that those functions share.

    `read` and `analyze` yield chunks (rows packed as bytes for the shuffle) or reports. A report lists the files that a
    task has written to the staging folder, and the task's counts of rows. `buckets` is the number of groups into which
    the graphs are divided by the hash of their ids.
    """

    options: JobOptions
    ids: IdTypes
    buckets: int
    staging: Staging
    needs_edges: bool = False  # True if --where tests only edges. A graph without an edge row is then skipped.

    def key(self, window: int | None, bucket: int) -> int:
        """Combine a time window and a bucket number into the one integer by which Beam groups the rows.

        `window` is the window's start in seconds since 1970, or None if the job has no windows.
        """
        return (window or 0) // (self.options.window or 1) * self.buckets + bucket

    def window_of(self, key: int) -> int | None:
        """Return the start of the window that a shuffle key belongs to, or None if the job has no windows."""
        return key // self.buckets * self.options.window if self.options.window else None

    def keyed_chunks(self, waiting: Mapping[tuple[int | None, pa.Schema], Sequence[pa.Table]]) -> Iterator[Chunk]:
        """Split rows among the buckets, and yield each bucket's rows packed as bytes, with their shuffle key.

        `waiting` maps the start of a time window and an Arrow schema to the edge tables that have that window and
        schema. A row's bucket comes from its graph id or, in a change feed, from the primary key of the changed row.
        """
        for (window, _), tables in waiting.items():
            rows, is_feed = pa.concat_tables(tables), self.options.is_feed
            chunks = change_chunks(rows, self.buckets) if is_feed else to_chunks(rows, self.ids, self.buckets)
            yield from (Chunk(self.key(window, bucket), chunk) for bucket, chunk in chunks)

    def read(self, task: Task) -> Iterator[Chunk | TaskReport]:
        """Read one task's files of edges or of scenarios, and yield chunks of rows for the shuffle, and reports."""
        return self._read_scenarios(task) if isinstance(task, ScenarioRead) else self._read_edges(*task)

    def _read_scenarios(self, task: ScenarioRead) -> Iterator[Chunk | TaskReport]:
        """Read a --scenarios file, and yield its usable rows as chunks for the buckets of the graphs that they name.

        Unusable rows are written to the table `rejects`, and are counted in the reports that are also yielded.
        """
        for table in task.tables(self.ids, self.options):
            rows, rejects = usable_scenario_rows(table, self.ids, self.options)
            report = self.staging.write([{"rejects": rejects}] if rejects else [])
            report.totals.update(rows_read=len(table), rows_skipped=len(table) - len(rows) - len(rejects))
            yield report
            yield from (Chunk(*keyed) for keyed in scenario_chunks(rows, self.buckets))

    def _read_edges(self, read: Read, unshuffled: UnshuffledGraphs) -> Iterator[Chunk | TaskReport]:
        """Read the parts of edge files that `read` lists, and yield chunks of rows for the shuffle, and reports.

        The graphs that lie wholly within these parts, which `unshuffled` identifies, are analysed here instead of being
        shuffled. Unusable rows are written to the table `rejects`.
        """
        options, ids, selection = self.options, self.ids, Selection()
        # Rows are held back, by window, so that many small files give a few large chunks and shards.
        to_analyze: dict[int | None, list[pa.Table]] = defaultdict(list)
        to_shuffle: dict[tuple[int | None, pa.Schema], list[pa.Table]] = defaultdict(list)
        num_to_analyze = num_to_shuffle = 0
        for source, part in read:
            for table, first_row in read_part(source, part, ids, not options.time_in_seconds, selection):
                separated = separate_rejects(table, source.file.path, first_row, ids, options)
                report = self.staging.write({"rejects": rejects} for rejects in separated.rejects)
                report.totals.update(separated.totals)
                report.source_table = (source.columns.dst == ABSENT, table_named_by(table))
                yield dataclasses.replace(report, notices=merged(separated.notices))
                for window, edges in separated.edges.items():
                    kept, shuffled = unshuffled.split(edges, source.file.path)
                    # Even an empty slice would keep the whole table in memory.
                    if len(kept):
                        to_analyze[window].append(kept)
                    if len(shuffled):
                        to_shuffle[window, edges.schema].append(shuffled)
                    num_to_analyze += len(kept)
                    num_to_shuffle += len(shuffled)
                if num_to_shuffle >= ROWS_PER_READ:
                    yield from self.keyed_chunks(to_shuffle)
                    to_shuffle, num_to_shuffle = defaultdict(list), 0
                if unshuffled.by_table and num_to_analyze >= 2 * ROWS_PER_READ:
                    yield from self._analyze_unshuffled(to_analyze)
                    to_analyze, num_to_analyze = defaultdict(list), 0
        yield from self.keyed_chunks(to_shuffle)
        yield from self._analyze_unshuffled(to_analyze)
        if options.where:
            yield TaskReport(selection=selection)

    def _analyze_unshuffled(self, by_window: Mapping[int | None, Sequence[pa.Table]]) -> Iterator[TaskReport]:
        """Analyse graphs that need no shuffle, write their results, and yield a report for each time window.

        `by_window` maps a window's start, or None, to edge tables that together hold all the rows of their graphs.
        """
        for window, tables in by_window.items():
            batches = batches_of(joined_tables(tables, self.ids), self.ids)
            yield self.write((Gathered.of(batch, self.options) for batch in batches), window)

    def analyze(self, group: Bucket) -> Iterator[TaskReport]:
        """Merge one bucket's shuffled rows into whole graphs, analyse them, and stage the results.

        `group` is a shuffle key with the chunks of bytes that Beam grouped under it. One report is yielded.
        """
        graphs = (gather_with_scenarios if self.options.scenarios else gather)(group[1], self.options, self.ids)
        yield self.write([graphs], self.window_of(group[0]))

    def extend(self, history: History, window: int, chunks: Iterable[bytes]) -> Iterator[TaskReport]:
        """Analyse the graphs that have new rows in `chunks`, together with their earlier rows from `history`.

        This handles one bucket of the cumulative window that starts at `window`. One report is yielded, which counts
        the earlier rows as read again.
        """
        extended = history.add_rows(window, chunks)
        report = self.write([extended.graphs], window)
        report.totals.update(rows_read=extended.earlier_rows)
        yield report

    def backfill(self, extend: Extend, group: Bucket) -> Iterator[Any]:
        """Call `extend` on each cumulative window of one bucket in order, with the history in a temporary folder."""
        with tempfile.TemporaryDirectory() as folder:
            history = History(folder, self.ids, self.options, [])
            for key, chunks in by_window(group).items():
                before = history.layers
                yield from extend(history, self.window_of(key) or 0, chunks)
                storage.delete([storage.join(folder, old.name) for old in before if old not in history.layers], folder)

    def write(self, groups: Iterable[Gathered], window: int | None) -> TaskReport:
        """Analyse batches of whole graphs, and write the results as Parquet files in the staging folder.

        `window` is the start of the graphs' time window, or None. The returned report lists the files and the counts.
        """
        options, totals, has_odd_ids, load = self.options, Counter[str](), False, 0.0
        notices: list[Notice] = []

        def results() -> Iterator[dict[str, pa.Table]]:
            nonlocal has_odd_ids, load
            for graphs in map(Gathered.with_edges, groups) if self.needs_edges else groups:
                if options.has_outages and options.load_column:
                    load += total_load(graphs.batch, options)
                has_odd_ids |= len(odd_ids(graphs.batch.graph_ids)) > 0
                for tables in analyze_bucket(graphs, options, totals, notices):
                    yield {name: with_window(table, window, options.window) for name, table in tables.items()}

        report = self.staging.for_window(window).write(results())
        report.totals.update(totals)
        return dataclasses.replace(report, notices=merged(notices), has_odd_graph_ids=has_odd_ids, load=load)


@dataclasses.dataclass(frozen=True)
class CumulativeTasks(Tasks):
    """The workers' functions for a batch run with --cumulative, where each window includes the earlier ones' rows.

    One worker gets all the time windows of a bucket of graphs, and analyses them in the order of time.
    """

    def read(self, task: Task) -> Iterator[Chunk | TaskReport]:
        return across_windows(super().read(task), self.buckets)

    def analyze(self, group: Bucket) -> Iterator[TaskReport]:
        return self.backfill(self.extend, group)
