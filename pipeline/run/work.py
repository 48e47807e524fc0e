"""What the job's workers do, as plain functions: read and split, then analyse and write."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pyarrow as pa

from graphcore.batches.batch import batches_of
from graphcore.batches.buckets import Gathered, gather
from graphcore.batches.chunks import to_chunks
from graphcore.batches.lookalikes import odd_ids
from graphcore.doubts import Doubt, merged
from graphcore.results.building import build_tables
from graphcore.tables.edge_table import joined_tables
from graphcore.tables.id_types import IdTypes
from pipeline.engine.elements import Bucket, Chunk
from pipeline.history import History
from pipeline.inputs.own_graphs import OwnGraphs
from pipeline.inputs.plan import Read
from pipeline.inputs.reading import read_part
from pipeline.inputs.screening import screen
from pipeline.inputs.source import ROWS_PER_READ
from pipeline.layers import Layer
from pipeline.output.staging import Staging, TaskReport
from pipeline.settings import JobOptions
from pipeline.windows import with_window

Task = tuple[Read, OwnGraphs]


@dataclasses.dataclass(frozen=True)
class Reading:
    """How rows become chunks. A chunk's key is its window's number times `buckets`, plus its bucket."""

    options: JobOptions
    ids: IdTypes
    buckets: int

    def key(self, window: int | None, bucket: int) -> int:
        return (window or 0) // (self.options.window or 1) * self.buckets + bucket

    def window_of(self, key: int) -> int | None:
        return key // self.buckets * self.options.window if self.options.window else None

    def keyed_chunks(self, waiting: Mapping[tuple[int | None, pa.Schema], Sequence[pa.Table]]) -> Iterator[Chunk]:
        for (window, _), tables in waiting.items():
            for bucket, chunk in to_chunks(pa.concat_tables(tables), self.ids, self.buckets):
                yield Chunk(self.key(window, bucket), chunk)


@dataclasses.dataclass(frozen=True)
class Work:
    reading: Reading
    staging: Staging

    def read(self, task: Task) -> Iterator[Chunk | TaskReport]:
        """Analyse the read's own graphs, and yield the other graphs' rows as chunks."""
        read, own_graphs = task
        options, ids = self.reading.options, self.reading.ids
        own: dict[int | None, list[pa.Table]] = defaultdict(list)
        waiting: dict[tuple[int | None, pa.Schema], list[pa.Table]] = defaultdict(list)  # small files go together
        rows = 0
        for source, part in read:
            doubts: list[Doubt] = []
            for table, first_row in read_part(source, part, ids, None if options.time_in_seconds else doubts):
                screened = screen(table, source.file.path, first_row, ids, options)
                report = self.staging.write({"rejects": rejects} for rejects in screened.rejects)
                report.totals.update(screened.totals)
                yield dataclasses.replace(report, doubts=merged(doubts))
                for window, edges in screened.edges.items():
                    kept, shuffled = own_graphs.split(edges, source.file.path)
                    own[window] += [kept] if len(kept) else []
                    if len(shuffled):  # even an empty slice would keep the whole table in memory
                        waiting[window, edges.schema].append(shuffled)
                    rows += len(shuffled)
                if rows >= ROWS_PER_READ:
                    yield from self.reading.keyed_chunks(waiting)
                    waiting.clear()
                    rows = 0
                if (
                    own_graphs.by_table
                    and sum(len(one) for tables in own.values() for one in tables) >= 2 * ROWS_PER_READ
                ):
                    yield from self._analyze_own(own)
                    own.clear()
        yield from self.reading.keyed_chunks(waiting)
        yield from self._analyze_own(own)

    def _analyze_own(self, own: Mapping[int | None, Sequence[pa.Table]]) -> Iterator[TaskReport]:
        options, ids = self.reading.options, self.reading.ids
        for window, tables in own.items():
            if tables:
                batches = batches_of(joined_tables(tables, ids), ids)
                yield self.write((Gathered.of(one, options) for one in batches), window)

    def analyze(self, group: Bucket) -> Iterator[TaskReport]:
        graphs = gather(group[1], self.reading.options, self.reading.ids)
        yield self.write([graphs], self.reading.window_of(group[0]))

    def extend(
        self, folder: str, layers: Sequence[Layer], window: int, chunks: Iterable[bytes]
    ) -> tuple[TaskReport, list[Layer]]:
        """Analyse a bucket of a cumulative window, and extend its history, whose rows count as read again."""
        extended = History(folder, self.reading.ids, self.reading.options).extended(layers, window, chunks)
        report = self.write([extended.graphs], window)
        report.totals.update(rows_read=extended.earlier_rows)
        return report, extended.layers

    def write(self, groups: Iterable[Gathered], window: int | None) -> TaskReport:
        """Analyse the graphs and write the results straight to shards, so that no result is ever a Beam element."""
        options, rows, has_odd_ids = self.reading.options, Counter[str](), False
        doubts: list[Doubt] = []

        def results() -> Iterator[dict[str, pa.Table]]:
            nonlocal has_odd_ids
            for graphs in groups:
                rows.update(
                    rows_analyzed=int(graphs.input_rows.sum() + graphs.oversized_rows.sum()),
                    rows_skipped=graphs.skipped_rows,
                )
                has_odd_ids |= len(odd_ids(graphs.batch.graph_ids)) > 0
                for tables in build_tables(graphs, options, doubts, large_last=True):
                    yield {name: with_window(table, window, options.window) for name, table in tables.items()}

        report = self.staging.for_window(window).write(results())
        rows["rows_analyzed"] -= report.totals["rows_rejected"]
        report.totals.update(rows)
        return dataclasses.replace(report, doubts=merged(doubts), has_odd_graph_ids=has_odd_ids)
