"""`analyze`: analyse all the graphs of a table in memory."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, Unpack

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.analysis.star_points import without_star_points
from graphcore.batches.batch import ROWS_PER_CALL, batches_of
from graphcore.batches.buckets import Gathered
from graphcore.batches.components import gather_components, with_light_rows_apart
from graphcore.batches.grouping import Runs
from graphcore.batches.lookalikes import refuse_lookalike_graphs
from graphcore.batches.odd_rows import notices_about_rows, row_of
from graphcore.convert.frames import pick_edges, take_vertices, with_vertices
from graphcore.convert.keywords import ThreadedKeywords, spelled_out
from graphcore.convert.many_graphs import LINE, columns_of_graphs
from graphcore.convert.network import Network, unwrapped, without_idle_elements
from graphcore.convert.recognize import graphs_in, has_two_way_lines, is_multigraph
from graphcore.convert.records import events_as_columns, records_as_columns
from graphcore.convert.scenarios import WHERE, as_scenario_rows, take_scenarios
from graphcore.edges.attributes import EDGE_ID
from graphcore.edges.filtering import Selection
from graphcore.edges.id_types import IdTypes, common_type, describe
from graphcore.edges.scenario_rows import fitted, with_graph_id, without_graph_ids
from graphcore.feeds.changes import with_fingerprints
from graphcore.feeds.checks import refuse_incomplete
from graphcore.feeds.effects import Effects
from graphcore.results.building import building_steps
from graphcore.results.column_types import no_rows
from graphcore.results.odd_graphs import require_joined
from graphcore.results.registry import ThreadedOptions, graphs_with_edges, schema, table_names
from graphcore.results.rejects import usable_rows
from graphcore.results.scenario_names import refuse_misspelt_graphs
from graphcore.results.scenarios import Step, Tables, usable_scenario_rows
from graphcore.support.notices import merged, warn_caller
from graphcore.support.threads import take_steps, thread_count

OF_COMPONENTS = {b"graphcore": b"split_components"}  # Metadata of `verdicts` that tells `diff` to match clusters.
FEWEST_ROWS_PER_STEP = 1 << 17  # Starting a step costs as much as analysing about 20,000 rows.


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Results:
    """The output tables of an analysis, as pyarrow tables. `analyze` and `read_results` return this.

    Attributes:
        verdicts, rejects: Always present.
        blocks: Present unless `no_blocks` was given.
        vertices, edges, paths, embeddings, witnesses, cut_vertices, bridges, edge_cuts, triconnected, outages,
            double_outages, planar_edges, removed_edges, dependencies, unsupplied, faces, dual, rings, classes: None,
            unless asked for with `tables`.
        scenarios: None, unless `scenarios` was given.
        supply: None, unless `supply_column` was given.

    >>> analyze([[(1, 2), (2, 3)]], tables="edges")
    Results(verdicts: 1 row, blocks: 2 rows, rejects: 0 rows, edges: 2 rows)
    """

    verdicts: pa.Table
    blocks: pa.Table
    rejects: pa.Table
    vertices: pa.Table | None = None
    edges: pa.Table | None = None
    paths: pa.Table | None = None
    embeddings: pa.Table | None = None
    witnesses: pa.Table | None = None
    cut_vertices: pa.Table | None = None
    bridges: pa.Table | None = None
    edge_cuts: pa.Table | None = None
    triconnected: pa.Table | None = None
    outages: pa.Table | None = None
    double_outages: pa.Table | None = None
    planar_edges: pa.Table | None = None
    removed_edges: pa.Table | None = None
    dependencies: pa.Table | None = None
    scenarios: pa.Table | None = None
    unsupplied: pa.Table | None = None
    supply: pa.Table | None = None
    faces: pa.Table | None = None
    dual: pa.Table | None = None
    rings: pa.Table | None = None
    classes: pa.Table | None = None

    def __repr__(self) -> str:
        sizes = {name: len(table) for name, table in vars(self).items() if table is not None}
        tables = (f"{name}: {size:,} row{'s' * (size != 1)}" for name, size in sizes.items())
        return f"Results({', '.join(tables)})"


@spelled_out
def analyze(table: object, **options: Unpack[ThreadedKeywords]) -> Results:
    """Analyse every graph of an edge table, on all cores and without holding the GIL.

    The graphs are in the results in the order in which they first appear in the input.

    Args:
        table: The edges, as a pyarrow table, a pandas or Polars frame, a DuckDB relation, a dict of columns or a list
            of records. A table of just two columns is one graph, with the id 0. A row may also hold a whole graph, with
            its edges in lists such as `edge_index`. Also accepted are a `Network` from `graphcore.networks`, and one
            graph, a list of graphs or a dict of graphs, in any form that `is_planar` takes. The list's positions or the
            dict's keys are then the graph ids. So is the position in an array of adjacency matrices, (graphs, n, n).
        graph_column, src_column, dst_column: The names of the columns with the graph id and an edge's two ends.
        one_graph: Take all the rows as one graph, with the id 0.
        split_components: Take each connected component as a graph, whose id is its least vertex.
        where: Keep only the rows that meet one or more conditions, such as "kv>=110".
        tables: The optional tables to build, such as "edges,witnesses" or "all".
        no_blocks: Leave out the table `blocks`, which is faster.
        directed: Also find the strongly connected components.
        multigraph: Take a repeated pair as parallel edges, and so as no bridge. This is the default for a graph whose
            class allows parallel edges.
        edge_id_column, weight_column: The names of the columns with the edges' ids and weights.
        min_weight: Ignore an edge with a lower weight, but keep its ends as vertices.
        vertices, vertex_column: A second table with a row for each vertex, and the name of its column of vertex ids.
        load_column, supply_column: The names of the columns with each vertex's load and whether it is a supply, for the
            outage tables. In a NetworkX or igraph graph, these and the edges' columns name attributes.
        one_way, one_way_column: Let all edges, or those for which the column is true, carry supply only from `src` to
            `dst`.
        scenarios: A table that says which vertices and edges fail in each `scenario`, or a dict from each scenario's
            name to its edge ids.
        feed, op_column, removed_column, sequence_column: Read the rows as a change feed, and analyse the graphs that
            remain after all the changes. With `feed="none"`, rows that look like changes are plain edges.
        key_column, remove_value: In a change feed, the table's primary key, and an operation that means removal.
        partial_feed: Allow a change feed to remove rows that it never added.
        text_ids: Take ids exactly as they are, even if two look alike or one looks like a null.
        skip_bad_rows: Put a row that cannot be used into `rejects`, instead of raising an error.
        max_graph_edges: Put a graph with more rows than this into `rejects`.
        max_subgraph_vertices: With `planar_edges` or `removed_edges`, put a graph with more vertices into `rejects`.
        max_rings: With `rings`, put a graph into `rejects` if a block that is not outerplanar has more rings.
        strict: Raise an error if anything is rejected.
        threads: The number of threads, by default one for each core. It does not change the results.

    Raises:
        InputError: If the table, a row or an option cannot be used, or is ambiguous.
        GraphcoreError: With `strict`, if anything is rejected.

    >>> triangle_with_tail = {"graph_id": ["g"] * 4, "src": [1, 2, 3, 3], "dst": [2, 3, 1, 4]}
    >>> analyze(triangle_with_tail).blocks["st_order"].to_pylist()
    [[1, 3, 2], [3, 4]]
    >>> buses = {"vertex": [4, 1], "is_fed": [True, False]}
    >>> analyze(triangle_with_tail, vertices=buses, supply_column="is_fed", tables="outages").outages.to_pylist()[0]
    {'graph_id': 'g', 'vertex': None, 'src': 3, 'dst': 4, 'num_unsupplied': 3}
    """
    network = table if isinstance(table, Network) else None
    table, keywords = unwrapped(table, options)
    given, vertices = take_vertices(keywords)
    given, scenarios = take_scenarios(given)
    settings = ThreadedOptions.parse(given)
    for warning in settings.without_effect({name: given[name] for name in options}):
        warn_caller(warning)
    if settings.producer:
        table = events_as_columns(table)
    graphs = None if settings.producer and isinstance(table, Mapping) else graphs_in(table, settings)
    if settings.split_components and graphs is not None and len(graphs) < 2:  # A lone graph has no id to keep.
        settings = dataclasses.replace(settings, one_graph=True)
    needs_lines = False
    if graphs and options.get("multigraph") is None and not settings.edge_id_column:  # The graphs' classes decide.
        are_multi = set(map(is_multigraph, graphs.values()))
        needs_lines = len(are_multi) > 1 or any(map(has_two_way_lines, graphs.values()))
        settings = dataclasses.replace(settings, multigraph=any(are_multi) or None)
    columns: Any = table if graphs is None else columns_of_graphs(graphs, settings, needs_lines)
    picked = pick_edges(records_as_columns(columns, settings), settings, one_graph_allowed=True)
    edges, ids, selection = with_vertices(picked, vertices, settings, as_runs=True)
    if needs_lines:  # Parallel edges get internal edge ids, which no output table shows.
        lines = np.pad(np.array(columns[LINE], np.int64), (0, len(edges) - len(columns[LINE])))
        edges, ids = edges.append_column(EDGE_ID.name, [lines]), ids._replace(edge=pa.int64())
    failures = None if scenarios is None else as_scenario_rows(scenarios, settings)
    if network and failures:
        failures = without_idle_elements(failures, network)
    # A network's edges and vertices come from one model, so a lack of supply is no sign of misspelt ids.
    analysis = functools.partial(
        analyze_edges, ids=ids, selection=selection, scenarios=failures, is_whole_input=not network
    )
    return without_star_points(analysis, edges, settings, network)


def analyze_edges(
    edges: pa.Table,
    ids: IdTypes,
    settings: ThreadedOptions,
    selection: Selection | None = None,
    scenarios: pa.Table | None = None,
    is_whole_input: bool = True,
) -> Results:
    """Analyse an edge table whose id types are already known, and return all its output tables.

    `selection` records what the option `where` filtered out of the input, and `scenarios` has the rows of any failure
    scenarios. Normally it is an error if no graph has a supply or a vertex row on an edge, since that suggests misspelt
    ids. With `is_whole_input` false, that check is skipped.
    """
    found, notices = [], []
    if not settings.is_table_feed:  # In a table's change feed, only the rows that remain are checked.
        all_rows, (edges, rejects) = edges, usable_rows(edges, ids, settings)
        has_numbers = len(edges) == len(all_rows) and not settings.vertices
        notices = list(notices_about_rows(edges, settings, row_of if has_numbers else None))
        found.append({"rejects": rejects})
    if settings.is_feed:
        left = Effects.of(with_fingerprints(edges, ids, settings) if settings.is_edge_feed else edges, ids, settings)
        refuse_incomplete([left.summary], settings, must_begin=True)
        edges, notices = pa.concat_tables([left.rows, left.declarations]), notices + left.notices
        found.append({"rejects": left.rejects})
    if scenarios is not None:
        ids = ids._replace(scenario=common_type([describe(scenarios["scenario"], WHERE)]))
        scenarios, rejects = usable_scenario_rows(_fitted_to(edges, scenarios, ids, settings), ids, settings)
        found.append({"rejects": rejects})
    size = len(edges) + len(scenarios or ())
    least_rows = FEWEST_ROWS_PER_STEP // (16 if settings.vertex_limit else 1)  # Planar subgraphs take longer.
    with thread_count(settings.threads if size > least_rows else 1) as threads:
        rows = ROWS_PER_CALL if threads == 1 else min(max(size // (4 * threads), least_rows), ROWS_PER_CALL)
        groups = _with_scenarios(edges, scenarios, ids, settings) if scenarios else _groups(edges, ids, settings, rows)
        groups = map(Gathered.with_edges, groups) if selection and selection.needs_edges else groups
        steps = (step for graphs in groups for step in building_steps(graphs, settings, notices, rows))
        found += chain(*take_steps((functools.partial(_finished, step) for step in steps), threads))

    def whole(name: str) -> pa.Table:
        parts = [tables[name] for tables in found if name in tables]
        table = pa.concat_tables(parts) if parts else no_rows(schema(name, ids, settings))
        is_marked = settings.split_components and name == "verdicts"
        return table.replace_schema_metadata(OF_COMPONENTS) if is_marked else table

    results = Results(**{"blocks": None} | {name: whole(name) for name in table_names(settings)})
    refuse_lookalike_graphs(lambda: results.verdicts["graph_id"].chunks, settings)
    if scenarios is not None:
        refuse_misspelt_graphs(results.rejects, results.verdicts["graph_id"].chunks, settings)
    if is_whole_input and notices:
        require_joined(notices, graphs_with_edges(results.verdicts), settings)
    if rejected := pc.sum(results.rejects["num_rows"]).as_py():
        reasons = ", ".join(results.rejects["reason"].unique().to_pylist())
        warn_caller(f"{rejected:,} of the rows went to `rejects` ({reasons}) and were not analysed")
    for notice in merged((selection or Selection()).notices(notices, " and ".join(settings.where))):
        warn_caller(notice)
    return results


def _groups(edges: pa.Table, ids: IdTypes, settings: ThreadedOptions, rows: int) -> Iterable[Gathered]:
    """Split an edge table into batches of whole graphs with about `rows` rows each, or by connected component."""
    if settings.split_components and len(edges):
        return [gather_components(with_light_rows_apart(edges, ids, settings), ids, settings)]
    return (Gathered.of(batch, settings) for batch in batches_of(edges, ids, rows))


def _finished(step: Step) -> list[Tables]:
    """Call `step`, a function that may produce its output tables lazily, and collect the tables in a list, so that all
    the work is done on the calling thread.
    """
    return list(step())


def _fitted_to(edges: pa.Table, scenarios: pa.Table, ids: IdTypes, settings: ThreadedOptions) -> pa.Table:
    """Return the scenario rows with the edge table's id types. Rows without graph ids get the id of the only graph."""
    if "graph_id" not in scenarios.column_names:
        graph_ids = Runs.find(edges["graph_id"], ids.graph).graph_ids if len(edges) else pa.nulls(1, ids.graph)
        if len(graph_ids) > 1 and len(scenarios):
            raise without_graph_ids(WHERE, settings)
        scenarios = with_graph_id(scenarios, graph_ids)
    return fitted(scenarios, ids, WHERE)


def _with_scenarios(edges: pa.Table, scenarios: pa.Table, ids: IdTypes, settings: ThreadedOptions) -> list[Gathered]:
    """Return a list of one batch, which has all the graphs of the edge table, with the scenario rows attached. The
    graphs are not split up, so that a scenario row which names an unknown graph can be recognised.
    """
    [graphs] = _groups(edges, ids, settings, len(edges)) if len(edges) else [Gathered.nothing(ids)]
    return [dataclasses.replace(graphs, scenarios=scenarios)]
