"""What the job's workers do, as plain functions: read and split, then analyse and write."""

import dataclasses
from collections.abc import Iterable, Iterator

import pyarrow as pa

from graphcore.rejects import without_null_ids
from graphcore.schemas import IdTypes
from graphcore.tables import analyze_batch
from pipeline.buckets import gather
from pipeline.chunks import to_chunks
from pipeline.inputs.plan import Read
from pipeline.inputs.reading import read_part
from pipeline.inputs.source import ROWS_PER_READ
from pipeline.output.staging import Receipt, Staging
from pipeline.settings import JobOptions


@dataclasses.dataclass(frozen=True)
class Tasks:
    options: JobOptions
    ids: IdTypes
    buckets: int
    staging: Staging

    def read(self, read: Read) -> Iterator[tuple[int, bytes] | Receipt]:
        """(bucket, chunk) pairs, and receipts for the rows read and rejected."""
        waiting: list[pa.Table] = []  # small files make their chunks together
        rows = 0
        for source, part in read:
            for table, first_row in read_part(source, part, self.ids):
                edges, rejects = without_null_ids(table, self.ids, self.options, source.file.path, first_row)
                receipt = self.staging.write([{"rejects": rejects}] if len(rejects) else [])
                receipt.totals.update(rows_read=len(table), rows_skipped=len(table) - len(edges) - len(rejects))
                yield receipt
                if waiting and (rows >= ROWS_PER_READ or edges.schema != waiting[0].schema):
                    yield from to_chunks(pa.concat_tables(waiting), self.ids, self.buckets)
                    waiting, rows = [], 0
                waiting.append(edges)
                rows += len(edges)
        if waiting:
            yield from to_chunks(pa.concat_tables(waiting), self.ids, self.buckets)

    def analyze(self, group: tuple[int, Iterable[bytes]]) -> Iterator[Receipt]:
        """The results go straight to files, so no result, however large, is ever an element."""
        batch, rejects = gather(group[1], self.options)
        if len(rejects):
            yield self.staging.write([{"rejects": rejects}])
        receipt = self.staging.write(analyze_batch(batch, self.options))
        receipt.totals.update(rows_analyzed=int(batch.input_rows.sum()))
        yield receipt
