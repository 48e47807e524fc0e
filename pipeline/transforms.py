"""The analysis as a transform for users' own pipelines."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import TaggedOutput

from graphcore.edge_table import to_edge_table
from graphcore.errors import InputError
from graphcore.options import Options
from graphcore.rejects import without_null_ids
from graphcore.schemas import table_names
from graphcore.tables import analyze_batch
from pipeline.buckets import gather
from pipeline.chunks import split_by_size, to_chunks
from pipeline.counters import count, totals_of
from pipeline.stages import Shuffle


class AnalyzeGraphs(beam.PTransform):
    """Analyse the graphs in a PCollection of Arrow tables or record batches.

    A graph's rows may lie in any of the batches, and each window is analysed on its own. The result is a dict with
    a PCollection of `pyarrow.Table` for `verdicts`, `blocks`, `rejects` and each table asked for. The options are
    those of `graphcore.analyze`. A worker holds one of the `buckets` at a time: allow a few million edges for each.
    """

    def __init__(self, *, buckets: int = 64, **options: Any) -> None:
        super().__init__()
        if not isinstance(buckets, int) or buckets < 1:
            raise InputError(f"buckets must be a whole number from 1 up, not {buckets!r}")
        self._buckets = buckets
        self._options = Options.parse(options)

    def expand(self, batches: beam.PCollection) -> Any:
        names = table_names(self._options)
        split = batches | "Split" >> beam.FlatMap(_split, self._options, self._buckets).with_outputs(
            "rejects", main="chunks"
        )
        tables = (
            split.chunks
            | "Shuffle" >> Shuffle()
            | "Analyze" >> beam.FlatMap(_analyze, self._options).with_outputs(*names)
        )
        rejects = (split.rejects, tables.rejects) | "Rejects" >> beam.Flatten()
        return {name: rejects if name == "rejects" else tables[name] for name in names}


def _split(batch: Any, options: Options, buckets: int) -> Iterator[Any]:
    edges, ids = to_edge_table(batch, options)
    edges, rejects = without_null_ids(edges, ids, options)
    yield from _elements({"rejects": rejects})
    yield from to_chunks(edges, ids, buckets)


def _analyze(bucket: tuple[int, Iterable[bytes]], options: Options) -> Iterator[Any]:
    batch, rejects = gather(bucket[1], options)
    yield from _elements({"rejects": rejects})
    for tables in analyze_batch(batch, options, large_last=True):
        yield from _elements(tables)


def _elements(tables: dict[str, pa.Table]) -> Iterator[TaggedOutput]:
    for name, table in tables.items():
        count(totals_of(name, table))
        for part in split_by_size(table):
            # A pickled slice would carry the whole table's buffers.
            yield TaggedOutput(name, part if len(part) == len(table) else part.take(pa.arange(0, len(part))))
