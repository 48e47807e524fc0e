"""Find in the network what fails in one scenario."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.batches.odd_rows import row_of
from graphcore.edges.nesting import whole
from graphcore.edges.scenario_rows import ELEMENTS, UNFIT
from graphcore.errors import InputError
from graphcore.options import suggestion
from graphcore.results.rejects import UNKNOWN_ELEMENT
from graphcore.results.scenario_names import refuse_lookalike_names, refuse_misspelt_graphs
from graphcore.results.scenarios import rejected, usable_scenario_rows
from pipeline.read.plan import Plan
from pipeline.report.draw.failures import Failures
from pipeline.report.draw.finding import equals, graph_key, parse_id, rows_of_graph
from pipeline.report.draw.network import Line, Network
from pipeline.settings import JobOptions

NAMES_KEPT, NAMES_SHOWN = 1000, 3  # of the graph's other scenarios, for an error's advice


def failures_in_scenario(
    network: Network, name: str, graph_id: Sequence[str], plan: Plan, options: JobOptions
) -> Failures:
    vertices, lines = [], []
    for row in _rows_of(name, graph_id, plan, options):
        vertex, edge_id, src, dst = map(row.get, ELEMENTS)
        names_a_line = (edge_id, src, dst) != (None, None, None)
        found = _lines(network, edge_id, src, dst) if names_a_line else []
        is_known = (bool(found) or not names_a_line) and (
            names_a_line if vertex is None else vertex in network.vertices
        )
        if row.get(UNFIT) or not is_known:
            raise _unknown_element(name, row)
        vertices += [] if vertex is None else [vertex]
        lines += found
    return Failures(list(dict.fromkeys(vertices)), list(dict.fromkeys(lines)), name)


def _lines(network: Network, edge_id: Any, src: Any, dst: Any) -> list[Line]:
    """Return the lines that agree with all that a row says."""
    if src is None and dst is None:
        return network.lines_with_id(edge_id)
    return [line for line in network.lines_between(src, dst) if edge_id in (None, line.edge_id)]


def _unknown_element(name: str, row: dict[str, Any]) -> InputError:
    parts = [f"{role} {row[role]}" for role in ELEMENTS if row.get(role) is not None]
    named = ", ".join(filter(None, [*parts, row.get(UNFIT)])) or "it is empty"
    return InputError(
        f"{row_of(row['row'], row['file'])} names nothing in the graph ({named}), so the scenario {name!r} has no "
        "result: mend or remove that row"
    )


def _rows_of(name: str, graph_id: Sequence[str], plan: Plan, options: JobOptions) -> list[dict[str, Any]]:
    key, wanted = graph_key(plan, graph_id), _parsed(name, plan.ids.scenario)
    rows: list[dict[str, Any]] = []
    others: set[str] = set()
    options = dataclasses.replace(options, strict=False)
    own: list[pa.Table] = []  # the graph's rows
    elsewhere: list[pa.Table] = []  # the rows that have the scenario's name in any graph
    for table in (table for read in plan.scenarios.reads for table in read.tables(plan.ids, options)):
        table = usable_scenario_rows(table, plan.ids, options)[0]
        own.append(rows_of_graph(table, key).select(["graph_id", "scenario", "row", "file"]))
        if wanted is not None:
            table = table.filter(equals(table["scenario"], wanted))
            rows += rows_of_graph(table, key).to_pylist()
            elsewhere.append(rejected(UNKNOWN_ELEMENT, table, plan.ids, options))
        if not rows and len(others) < NAMES_KEPT:
            others.update(map(str, own[-1]["scenario"][: 100 * NAMES_KEPT].to_pylist()))
    if rows:
        names = pa.concat_tables(own)
        refuse_lookalike_names(names, np.zeros(len(names), np.int8), options)
        refuse_misspelt_graphs(pa.concat_tables(elsewhere), [whole(names["graph_id"][:1])], options)
    if not rows:
        examples = ", ".join(map(repr, sorted(others)[:NAMES_SHOWN]))
        cure = (
            f"give --scenario one that it has, such as {examples}"
            if others
            else "it has none, so check the graph ids there"
        )
        raise InputError(
            f"the graph has no scenario {name!r}{suggestion(name, others)} in {', '.join(options.scenarios)}: {cure}"
        )
    return rows


def _parsed(name: str, kind: pa.DataType) -> pa.Array | None:
    """Return None for a name that no scenario of this type can have."""
    try:
        return parse_id(name, kind)
    except InputError:
        return None
