"""Run the kernels on a batch of graphs, and build its output tables, for the library, the transform and the job."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.batches.batch import NUM_ENDS, ROWS_PER_CALL, EdgeBatch
from graphcore.batches.buckets import Gathered
from graphcore.batches.lookalikes import refuse_lookalike_vertices, refuse_null_words
from graphcore.edges.attributes import EDGE_ID, LOAD
from graphcore.kernels.analysis import Analysis
from graphcore.kernels.driver import Driver
from graphcore.kernels.recorders.structure import VertexRecorder
from graphcore.results.limits import graphs_over_limits
from graphcore.results.odd_graphs import JOINS, listed_both_ways, wrong_joins
from graphcore.results.registry import TABLES, Options, table_names
from graphcore.results.rejects import reject_graphs
from graphcore.results.repeated_rows import refuse_repeated, repeated_arcs
from graphcore.results.scenarios import Step, Tables, ready_step, scenario_steps
from graphcore.results.supply import supply_table
from graphcore.support.notices import Notice


def build_tables(
    graphs: Gathered, options: Options, notices: list[Notice], large_last: bool = False
) -> Iterator[Tables]:
    """Analyse some graphs, and yield dicts from the names of output tables to their rows: first the rejects for graphs
    that are too large, and then the results for one slice of the graphs at a time.

    Warnings are appended to `notices`. With `large_last`, the slices that have a very large graph are analysed last, so
    that the results of small graphs do not wait for them.
    """
    return (tables for step in building_steps(graphs, options, notices, ROWS_PER_CALL, large_last) for tables in step())


def building_steps(
    graphs: Gathered, options: Options, notices: list[Notice], rows: int, large_last: bool = False
) -> Iterator[Step]:
    """Split the analysis of some graphs into functions without arguments, which may run in parallel.

    Each function analyses about `rows` input rows, and returns dicts of output tables by name. Warnings are appended to
    `notices`. With `large_last`, the functions for very large graphs come last.
    """
    refuse_null_words(graphs.batch, options)
    refuse_lookalike_vertices(graphs.batch, options)
    batch, left_out = graphs.batch, graphs.oversized
    if len(left_out):
        yield ready_step(reject_graphs(left_out, graphs.oversized_rows, batch.id_types, options))
    if over_limits := graphs_over_limits(batch, options):
        for reason, marks in over_limits.items():
            ids, sizes = batch.graph_ids.filter(marks), graphs.input_rows[marks]
            yield ready_step(reject_graphs(ids, sizes, batch.id_types, options, reason))
            left_out = pa.concat_arrays([left_out, ids])
        batch = batch.filter(~np.any(list(over_limits.values()), axis=0))
    batch = batch.for_kernels()
    for part in sorted(batch.slices(rows), key=lambda part: large_last and part.sizes.max() > ROWS_PER_CALL):
        yield functools.partial(_build_slice, part, options, notices)
    if graphs.scenarios:
        yield from scenario_steps(batch, left_out, graphs.scenarios, options, rows)


def _build_slice(part: EdgeBatch, options: Options, notices: list[Notice]) -> list[Tables]:
    """Build the tables for one slice of a batch, run the checks that need the results, and append any warnings to
    `notices`.
    """
    with _releasing_pooled_memory() if part.sizes.max() > ROWS_PER_CALL else contextlib.nullcontext():
        tables = _tables_of(part, options)
    if options.multigraph and EDGE_ID.name not in part.attributes:
        notices += listed_both_ways(part, tables["verdicts"], options)
    if options.multigraph is None and options.has_outages:
        _require_known_lines(part, tables["verdicts"], options)
    if options.has_vertex_rows:
        notices += wrong_joins(tables.pop(JOINS.name), options)
    return [tables]


def _require_known_lines(batch: EdgeBatch, verdicts: pa.Table, options: Options) -> None:
    """Raise InputError if a table of outages depends on whether a repeated edge row is a duplicate or a second,
    parallel edge. This is called only if the user has not said which, with the option `multigraph`.
    """
    names = ["outages", "double_outages"] if "double_outages" in options.tables else ["outages"]
    has_repeats = verdicts["num_duplicate_edges"].to_numpy() > 0
    if {*names, "dependencies"}.isdisjoint(options.tables) or not has_repeats.any():
        return
    batch = batch.filter(has_repeats)
    if len(repeated := repeated_arcs(batch, options)):
        tables = _tables_of(batch, dataclasses.replace(options, tables=tuple(names), no_blocks=True, scenarios=()))
        for name in names:
            refuse_repeated(tables[name], repeated, options)


@contextlib.contextmanager
def _releasing_pooled_memory() -> Iterator[None]:
    """Release the unused memory of Arrow's pool before and after the analysis of a very large graph.

    The arrays of such a graph bypass the pool, so the memory that the pool holds would add to the peak.
    """
    pa.default_memory_pool().release_unused()
    yield
    pa.default_memory_pool().release_unused()


def _tables_of(batch: EdgeBatch, options: Options) -> Tables:
    """Run the kernels on a batch, and return the tables by name."""
    analysis = Analysis(batch.kernel_input(), options)
    passes = [_next_pass(analysis, batch, options)]
    while analysis.room.num_graphs:
        passes.append(_next_pass(analysis, batch, options))
    return {name: pa.concat_tables([tables[name] for tables in passes]) for name in passes[0]}


def _next_pass(analysis: Analysis, batch: EdgeBatch, options: Options) -> Tables:
    """Make a recorder for each table, analyse as many further graphs as they have room for, and return the tables."""
    tables = [TABLES[name] for name in table_names(options)] + ([JOINS] if options.has_vertex_rows else [])
    recorders = {table.name: table.recorder(analysis) for table in tables if table.recorder}
    if options.supply_column and "vertices" not in recorders:
        recorders["vertices"] = VertexRecorder(analysis)
    graphs = Driver(analysis, list(recorders.values())).run()
    built = {
        table.name: table.build(recorders[table.name], batch, graphs, options) for table in tables if table.recorder
    }
    if options.supply_column:
        done = batch.slice(graphs.start, graphs.stop)
        built["supply"] = supply_table(done, recorders["vertices"], built[JOINS.name], options)
    return built


def total_load(batch: EdgeBatch, options: Options) -> float:
    """Return the sum of the loads of all the vertices in a batch, except in graphs that are rejected as too large."""
    if not len(batch.src):
        return 0.0
    if over_limits := graphs_over_limits(batch, options):
        batch = batch.filter(~np.any(list(over_limits.values()), axis=0))
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.sum(batch.attributes[LOAD.name].to_numpy(), where=np.asarray(batch.attributes[NUM_ENDS]) == 1))
