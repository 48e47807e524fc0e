"""What the job's workers do, as plain functions: read and split, then analyse and write."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pyarrow as pa

from graphcore.schemas import IdTypes
from graphcore.tables import analyze_batch
from pipeline.buckets import gather
from pipeline.chunks import to_chunks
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

    def chunks(self, read: Read) -> Iterator[tuple[int, bytes] | Screened]:
        """(key, chunk) pairs, and an account of each table that was read."""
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

    def keyed_chunks(
        self, waiting: Mapping[tuple[int | None, pa.Schema], Sequence[pa.Table]]
    ) -> Iterator[tuple[int, bytes]]:
        for (window, _), tables in waiting.items():
            for bucket, chunk in to_chunks(pa.concat_tables(tables), self.ids, self.buckets):
                yield self.key(window, bucket), chunk


@dataclasses.dataclass(frozen=True)
class Tasks:
    reading: Reading
    staging: Staging

    def read(self, read: Read) -> Iterator[tuple[int, bytes] | Receipt]:
        for item in self.reading.chunks(read):
            if isinstance(item, Screened):
                receipt = self.staging.write({"rejects": rejects} for rejects in item.rejects)
                receipt.totals.update(item.totals)
                yield receipt
            else:
                yield item

    def analyze(self, group: tuple[int, Iterable[bytes]]) -> Iterator[Receipt]:
        """The results go straight to files, so no result, however large, is ever an element."""
        options, window = self.reading.options, self.reading.window_of(group[0])
        batch, rejects = gather(group[1], options, self.reading.ids)

        def results() -> Iterator[dict[str, pa.Table]]:
            if len(rejects):
                yield {"rejects": rejects}
            yield from analyze_batch(batch, options, large_last=True)

        receipt = self.staging.for_window(window).write(
            {name: with_window(table, window, options.window) for name, table in tables.items()} for tables in results()
        )
        receipt.totals.update(rows_analyzed=int(batch.input_rows.sum()))
        yield receipt
