"""What the job's workers do, as plain functions: read and split, then analyse and write."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa

from graphcore.rejects import MALFORMED_ROW, reject_rows, without_null_ids
from graphcore.schemas import IdTypes
from graphcore.tables import analyze_batch
from pipeline.buckets import gather
from pipeline.chunks import to_chunks
from pipeline.inputs.plan import Read
from pipeline.inputs.reading import read_part
from pipeline.inputs.source import MALFORMED, ROWS_PER_READ
from pipeline.output.staging import Receipt, Staging
from pipeline.settings import JobOptions


class RowsRead(NamedTuple):
    rejects: pa.Table
    totals: Counter[str]


@dataclasses.dataclass(frozen=True)
class Reading:
    options: JobOptions
    ids: IdTypes
    buckets: int

    def chunks(self, read: Read) -> Iterator[tuple[int, bytes] | RowsRead]:
        """(bucket, chunk) pairs, and an account of each table that was read."""
        waiting: list[pa.Table] = []  # small files make their chunks together
        rows = 0
        for source, part in read:
            for table, first_row in read_part(source, part, self.ids):
                edges, rejects = without_null_ids(table, self.ids, self.options, source.file.path, first_row)
                if MALFORMED in table.column_names:  # their ids are all null, so they are in neither table yet
                    unusable, edges = table[MALFORMED].to_numpy(), edges.drop_columns(MALFORMED)
                    marked = reject_rows(
                        MALFORMED_ROW, table, unusable, self.ids, self.options, source.file.path, first_row
                    )
                    rejects = pa.concat_tables([rejects, marked])
                skipped = len(table) - len(edges) - len(rejects)
                yield RowsRead(rejects, Counter(rows_read=len(table), rows_skipped=skipped))
                if waiting and (rows >= ROWS_PER_READ or edges.schema != waiting[0].schema):
                    yield from to_chunks(pa.concat_tables(waiting), self.ids, self.buckets)
                    waiting, rows = [], 0
                waiting.append(edges)
                rows += len(edges)
        if waiting:
            yield from to_chunks(pa.concat_tables(waiting), self.ids, self.buckets)


@dataclasses.dataclass(frozen=True)
class Tasks:
    reading: Reading
    staging: Staging

    def read(self, read: Read) -> Iterator[tuple[int, bytes] | Receipt]:
        for item in self.reading.chunks(read):
            if isinstance(item, RowsRead):
                receipt = self.staging.write([{"rejects": item.rejects}] if len(item.rejects) else [])
                receipt.totals.update(item.totals)
                yield receipt
            else:
                yield item

    def analyze(self, group: tuple[int, Iterable[bytes]]) -> Iterator[Receipt]:
        """The results go straight to files, so no result, however large, is ever an element."""
        batch, rejects = gather(group[1], self.reading.options)
        if len(rejects):
            yield self.staging.write([{"rejects": rejects}])
        receipt = self.staging.write(analyze_batch(batch, self.reading.options))
        receipt.totals.update(rows_analyzed=int(batch.input_rows.sum()))
        yield receipt
