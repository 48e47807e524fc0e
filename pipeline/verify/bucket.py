"""Run the checks of all the output tables on the graphs of one bucket."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphcore.analysis.analyzing import analyze_edges
from graphcore.edges.id_types import IdTypes
from graphcore.options import MAX_GRAPH_EDGES
from graphcore.results.registry import ThreadedOptions
from pipeline.settings import ResultOptions
from pipeline.verify import (
    classes,
    cuts,
    dependencies,
    faces,
    outages,
    proofs,
    rings,
    scenarios,
    structure,
    subgraphs,
    trees,
)
from pipeline.verify.claims import BucketTables, Fault, open_bucket
from pipeline.verify.searches import Array
from pipeline.verify.supply_totals import supply_sums

# The check of each output table. They run in this order, and a check may use the tables that an earlier one defined.
CHECKS: dict[str, Callable[[BucketTables], None]] = {
    "blocks": structure.check_blocks,
    "verdicts": structure.check_verdicts,
    "vertices": structure.check_vertices,
    "edges": structure.check_edges,
    "paths": proofs.check_paths,
    "embeddings": proofs.check_embeddings,
    "witnesses": proofs.check_witnesses,
    "cut_vertices": cuts.check_cut_vertices,
    "bridges": cuts.check_bridges,
    "edge_cuts": cuts.check_edge_cuts,
    "triconnected": trees.check_triconnected,
    "supply": outages.check_supply,
    "dependencies": dependencies.check_dependencies,
    "outages": outages.check_outages,
    "double_outages": outages.check_double_outages,
    "scenarios": scenarios.check_scenarios,
    "unsupplied": scenarios.check_scenarios,
    "planar_edges": subgraphs.check_subgraph,
    "removed_edges": subgraphs.check_subgraph,
    "faces": faces.check_faces,
    "dual": faces.check_dual,
    "rings": rings.check_rings,
    "classes": classes.check_classes,
}


def has_check(table: str) -> bool:
    """Return whether `verify` can check an output table. `rejects` is checked outside `check_bucket`."""
    return table == "rejects" or table in CHECKS


class Checked(NamedTuple):
    """The result of `check_bucket`: the faults that it found, and the values that later checks need."""

    faults: list[Fault]  # A graph of the input is in at most one of these.
    is_unknown: Array  # Marks the scenario rows that name a graph, vertex or edge that is not in the input.
    supply: dict[str, float]  # The sums for `wrong_supply_totals`, or nothing if the run had no supplies.


def check_bucket(
    edges: pa.Table, tables: dict[str, pa.Table], options: ResultOptions, scenario_rows: pa.Table | None = None
) -> Checked:
    """Check the output's rows for the graphs of one bucket against the input, and return the faults found.

    `edges` is an edge table of whole graphs, all of which the run should have analysed. `tables` has the output's rows
    by the table's name, without `rejects`. `scenario_rows` has the rows of --scenarios for this bucket, each of which
    must have a graph id and a scenario name.
    """
    if "blocks" not in tables:
        tables = {"blocks": _ask_library("blocks", edges, options), **tables}
    if options.one_way_option and "outages" in tables and "dependencies" not in tables:
        tables = {"dependencies": _ask_library("dependencies", edges, options), **tables}
    with open_bucket(edges, options, scenario_rows) as bucket:
        is_unknown = np.empty(0, bool) if scenario_rows is None else scenarios.add_scenario_rows(bucket, scenario_rows)
        for name, table in tables.items():
            bucket.add_output(name, table)
        for check in dict.fromkeys(check for name, check in CHECKS.items() if name in bucket.tables):
            check(bucket)
        if options.split_components:
            structure.check_components(bucket)
    supply = supply_sums(bucket.graphs, bool(options.load_column)) if options.has_outages else {}
    return Checked(bucket.faults, is_unknown, supply)


def with_too_many_rings(edges: pa.Table, options: ResultOptions) -> pa.Array:
    """Return the ids of the graphs that have a block which is not outerplanar, and has more rings than --max-rings."""
    with open_bucket(edges, options) as bucket:
        bucket.add_output("blocks", _ask_library("blocks", edges, options))
        structure.check_blocks(bucket)
        classes.classify_blocks(bucket)
        found = bucket.fetch(
            f"SELECT graph FROM block_classes WHERE num_rings > {options.max_rings} AND NOT is_outerplanar"
        )
    return bucket.numbering.graph_ids.take(found["graph"])


def _ask_library(table: str, edges: pa.Table, options: ResultOptions) -> pa.Table:
    """Compute an output table with `graphcore`, because the checks need the table and the run did not write it.

    The result is not trusted: the caller checks it like any table that the run wrote.
    """
    names = (
        "edge_id_column",
        "weight_column",
        "min_weight",
        "supply_column",
        "one_way",
        "one_way_column",
        "multigraph",
    )
    settings = ThreadedOptions(
        **{name: getattr(options, name) for name in names},
        tables=() if table == "blocks" else (table,),
        text_ids=True,
        threads=1,
        max_graph_edges=MAX_GRAPH_EDGES,
    )
    types = dict(zip(edges.column_names, edges.schema.types, strict=True))
    ids = IdTypes(types["graph_id"], types["src"], types.get("edge_id", pa.null()))
    without_loads = edges.select([name for name in types if name != "load"])
    with warnings.catch_warnings(action="ignore"):
        return getattr(analyze_edges(without_loads, ids, settings, is_whole_input=False), table)
