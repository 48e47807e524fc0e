"""The one way from a batch of edges to its tables, for the library, the transform and the job."""

import contextlib
from collections.abc import Iterator

import pyarrow as pa

from graphcore.edges.batch import ROWS_PER_CALL, EdgeBatch
from graphcore.edges.buckets import Gathered
from graphcore.edges.codes import buffers_of, widened
from graphcore.kernels.batch import BatchAnalysis
from graphcore.results.registry import TABLES, Options, table_names
from graphcore.results.rejects import reject_graphs
from graphcore.results.table import Analyzed


def build_tables(graphs: Gathered, options: Options, large_last: bool = False) -> Iterator[dict[str, pa.Table]]:
    """The rejected graphs, and then the tables of one part of the batch after another.

    With `large_last`, no small graph waits for a giant one.
    """
    if len(graphs.oversized):
        yield {"rejects": reject_graphs(graphs.oversized, graphs.oversized_rows, graphs.batch.id_types, options)}
    parts = graphs.batch.for_kernels().slices(ROWS_PER_CALL)
    for part in sorted(parts, key=lambda part: large_last and part.sizes.max() > ROWS_PER_CALL):
        with _apart_from_the_pool() if part.sizes.max() > ROWS_PER_CALL else contextlib.nullcontext():
            tables = _tables_of(part, options)
        yield tables


@contextlib.contextmanager
def _apart_from_the_pool() -> Iterator[None]:
    """A giant graph's arrays come from the system, so what Arrow's pool keeps in store would add to the peak."""
    pa.default_memory_pool().release_unused()
    yield
    pa.default_memory_pool().release_unused()


def _tables_of(batch: EdgeBatch, options: Options) -> dict[str, pa.Table]:
    src, dst = widened(batch.src), widened(batch.dst)
    book = batch.vertices
    strings = None if book.labels is None or book.is_ranked else buffers_of(book.labels)
    found = BatchAnalysis(batch.offsets, src, dst, options.tables, options.directed, options.multigraph, strings)
    found.run()
    analyzed, tables = Analyzed(batch, found), {}
    for name in table_names(options):
        if values := TABLES[name].values:
            tables[name] = pa.table(values(analyzed), schema=TABLES[name].schema(batch.id_types, options))
    return tables
