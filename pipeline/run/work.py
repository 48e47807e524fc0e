"""What the job's workers do, as plain functions: read and split, then analyse and write."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa

from graphcore.edges.buckets import gather
from graphcore.edges.chunks import to_chunks
from graphcore.edges.id_types import IdTypes
from graphcore.results.building import build_tables
from pipeline.engine.elements import Bucket, Chunk
from pipeline.inputs.plan import Read
from pipeline.inputs.reading import read_part
from pipeline.inputs.screening import Screened, screen
from pipeline.inputs.source import ROWS_PER_READ
from pipeline.output.staging import Receipt, Staging
from pipeline.settings import JobOptions
from pipeline.windows import with_window


@dataclasses.dataclass(frozen=True)
class Reading:
    """The key of a chunk is its window's number times `buckets`, plus its bucket."""

    options: JobOptions
    ids: IdTypes
    buckets: int

    def key(self, window: int | None, bucket: int) -> int:
        return (window or 0) // (self.options.window or 1) * self.buckets + bucket

    def window_of(self, key: int) -> int | None:
        return key // self.buckets * self.options.window if self.options.window else None

    def chunks(self, read: Read) -> Iterator[Chunk | Screened]:
        """Chunks, and an account of each table that was read."""
        waiting: dict[tuple[int | None, pa.Schema], list[pa.Table]] = defaultdict(list)  # small files go together
        rows = 0
        for source, part in read:
            for table, first_row in read_part(source, part, self.ids):
                screened = screen(table, source.file.path, first_row, self.ids, self.options)
                yield dataclasses.replace(screened, edges={})
                for window, edges in screened.edges.items():
                    waiting[window, edges.schema].append(edges)
                rows += len(table)
                if rows >= ROWS_PER_READ:
                    yield from self.keyed_chunks(waiting)
                    waiting.clear()
                    rows = 0
        yield from self.keyed_chunks(waiting)

    def keyed_chunks(self, waiting: Mapping[tuple[int | None, pa.Schema], Sequence[pa.Table]]) -> Iterator[Chunk]:
        for (window, _), tables in waiting.items():
            for bucket, chunk in to_chunks(pa.concat_tables(tables), self.ids, self.buckets):
                yield Chunk(self.key(window, bucket), chunk)


@dataclasses.dataclass(frozen=True)
class Work:
    reading: Reading
    staging: Staging

    def read(self, read: Read) -> Iterator[Chunk | Receipt]:
        for item in self.reading.chunks(read):
            if isinstance(item, Screened):
                receipt = self.staging.write({"rejects": rejects} for rejects in item.rejects)
                receipt.totals.update(item.totals)
                yield receipt
            else:
                yield item

    def analyze(self, group: Bucket) -> Iterator[Receipt]:
        """The results go straight to files, so no result, however large, is ever an element."""
        options, window = self.reading.options, self.reading.window_of(group[0])
        graphs = gather(group[1], options.max_graph_edges, self.reading.ids)
        receipt = self.staging.for_window(window).write(
            {name: with_window(table, window, options.window) for name, table in tables.items()}
            for tables in build_tables(graphs, options, large_last=True)
        )
        receipt.totals.update(rows_analyzed=int(graphs.batch.input_rows.sum()))
        yield receipt
