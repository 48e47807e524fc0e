"""The one way from a batch of edges to its tables, for the library, the transform and the job."""

import contextlib
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.doubts import Doubt
from graphcore.edges.batch import ROWS_PER_CALL, EdgeBatch
from graphcore.edges.buckets import Gathered
from graphcore.edges.chunks import stable_hash
from graphcore.edges.codes import buffers_of, widened
from graphcore.edges.id_types import shown
from graphcore.edges.lookalikes import lookalike_vertices
from graphcore.kernels.batch import BatchAnalysis
from graphcore.results.registry import TABLES, Options, table_names
from graphcore.results.rejects import reject_graphs
from graphcore.results.table import Analyzed


def build_tables(
    graphs: Gathered, options: Options, doubts: list[Doubt], large_last: bool = False
) -> Iterator[dict[str, pa.Table]]:
    """The rejected graphs, and then the tables of one part of the batch after another.

    What is doubtful about the rows is added to `doubts`. With `large_last`, no small graph waits for a giant one.
    """
    doubts += lookalike_vertices(graphs.batch)
    if len(graphs.oversized):
        yield {"rejects": reject_graphs(graphs.oversized, graphs.oversized_rows, graphs.batch.id_types, options)}
    parts = graphs.batch.for_kernels().slices(ROWS_PER_CALL)
    for part in sorted(parts, key=lambda part: large_last and part.sizes.max() > ROWS_PER_CALL):
        with _apart_from_the_pool() if part.sizes.max() > ROWS_PER_CALL else contextlib.nullcontext():
            tables = _tables_of(part, options)
        if options.multigraph:
            doubts += _listed_both_ways(part, tables["verdicts"], options)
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


def _listed_both_ways(batch: EdgeBatch, verdicts: pa.Table, options: Options) -> Iterator[Doubt]:
    """Many formats list an edge once from each end. Taken as parallel lines, such rows hide every bridge."""
    edges, repeats, bridges = (verdicts[f"num_{name}"].to_numpy() for name in ("edges", "duplicate_edges", "bridges"))
    if not (is_doubled := (edges > 0) & (repeats >= edges) & (bridges == 0)).any():
        return
    batch = batch.filter(is_doubled)
    src, dst = (stable_hash(batch.vertices.decode(widened(end))) for end in (batch.src, batch.dst))
    # A row's term is the negative of its reverse's, so a graph's terms cancel if each row has a reverse.
    terms = src * dst * (src - dst)
    if len(found := batch.graph_ids.filter(np.add.reduceat(terms, batch.offsets[:-1]) == 0)):
        yield Doubt(
            "{number} of the graphs, such as {example}, list every edge both ways, and so have no bridge: "
            f"if the two rows are one line, turn {options.spelled('multigraph')} off",
            shown(found[0]),
            len(found),
        )
