"""The one way from a batch of edges to its tables, for the library, the transform and the job."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import pyarrow as pa

from graphcore.batches.batch import ROWS_PER_CALL, EdgeBatch
from graphcore.batches.buckets import Gathered
from graphcore.batches.lookalikes import lookalike_vertices
from graphcore.doubts import Doubt
from graphcore.kernels.analysis import Analysis
from graphcore.kernels.batch import Driver
from graphcore.results.doubts import JOINS, listed_both_ways, wrong_joins
from graphcore.results.registry import TABLES, Options, table_names
from graphcore.results.rejects import TOO_MANY_VERTICES, reject_graphs
from graphcore.results.subgraph import has_more_vertices

Tables = dict[str, pa.Table]


def build_tables(graphs: Gathered, options: Options, doubts: list[Doubt], large_last: bool = False) -> Iterator[Tables]:
    """Yield the rejected graphs, and then the tables of one slice of the batch after another.

    What is doubtful about the rows is added to `doubts`. With `large_last`, no small graph waits for a giant one.
    """
    return (step() for step in building_steps(graphs, options, doubts, ROWS_PER_CALL, large_last))


def building_steps(
    graphs: Gathered, options: Options, doubts: list[Doubt], rows: int, large_last: bool = False
) -> Iterator[Callable[[], Tables]]:
    """Yield that work as steps, each for a slice of about so many rows. Threads may take them side by side."""
    doubts += lookalike_vertices(graphs.batch)
    if len(graphs.oversized):
        yield {"rejects": reject_graphs(graphs.oversized, graphs.oversized_rows, graphs.batch.id_types, options)}.copy
    batch = graphs.batch
    if options.vertex_limit and (too_large := has_more_vertices(batch, options.vertex_limit)).any():
        ids, sizes = batch.graph_ids.filter(too_large), graphs.input_rows[too_large]
        yield {"rejects": reject_graphs(ids, sizes, batch.id_types, options, TOO_MANY_VERTICES)}.copy
        batch = batch.filter(~too_large)
    parts = batch.for_kernels().slices(rows)
    for part in sorted(parts, key=lambda part: large_last and part.sizes.max() > ROWS_PER_CALL):
        yield functools.partial(_build_slice, part, options, doubts)


def _build_slice(part: EdgeBatch, options: Options, doubts: list[Doubt]) -> Tables:
    with _apart_from_the_pool() if part.sizes.max() > ROWS_PER_CALL else contextlib.nullcontext():
        tables = _tables_of(part, options)
    if options.multigraph and not options.edge_id_column:
        doubts += listed_both_ways(part, tables["verdicts"], options)
    if options.has_vertex_rows:
        doubts += wrong_joins(tables.pop(JOINS.name), options)
    return tables


@contextlib.contextmanager
def _apart_from_the_pool() -> Iterator[None]:
    """Release the unused memory of Arrow's pool before and after a giant graph.

    Such a graph's arrays come from the system, so what the pool keeps in store would add to the peak.
    """
    pa.default_memory_pool().release_unused()
    yield
    pa.default_memory_pool().release_unused()


def _tables_of(batch: EdgeBatch, options: Options) -> Tables:
    analysis = Analysis(batch.kernel_input(), options)
    tables = [TABLES[name] for name in table_names(options)] + ([JOINS] if options.has_vertex_rows else [])
    recorders = [(table, table.recorder(analysis)) for table in tables if table.recorder]
    Driver(analysis, [recorder for _, recorder in recorders]).run()
    return {table.name: table.build(recorder, batch, options) for table, recorder in recorders}
