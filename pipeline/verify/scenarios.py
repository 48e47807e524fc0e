"""Check `scenarios` and `unsupplied`: which scenarios they have, that they agree, and a sample by searching."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphcore.edges.scenario_rows import ELEMENTS, UNFIT, described
from pipeline.verify.claims import NOTHING, SEARCHES, Graphs, Rows, require
from pipeline.verify.ids import number, plain
from pipeline.verify.joins import Array, Index, samples, tally, totals, whole
from pipeline.verify.outages import Loads

GIVEN = "(scenario rows)"  # a further side
UNKNOWN_ELEMENT = "unknown_element"


def has(rows: pa.Table, *names: str) -> Array:
    """Mark the rows with a value in any of these columns."""
    return np.asarray(np.any([np.asarray(rows[name].is_valid(), bool) for name in names], axis=0))


def unusable(rows: pa.Table) -> dict[str, Array]:
    """Mark the scenario rows that reach no graph, by the reason. A row of nulls is skipped."""
    lacks_graph = has(rows, "scenario") & ~has(rows, "graph_id")
    return {
        "null_scenario": ~has(rows, "scenario") & has(rows, *ELEMENTS, UNFIT),
        "null_graph_id": lacks_graph & ~has(rows, UNFIT),
        UNKNOWN_ELEMENT: lacks_graph & has(rows, UNFIT),
    }


def reject_columns(rows: pa.Table) -> dict[str, pa.Array]:
    return {name: rows[name] for name in ("graph_id", "file", "row", "src", "dst")} | {"detail": described(rows)}


class Named(NamedTuple):
    """What scenario rows name."""

    vertex: Array  # by row, or -1
    is_unknown: Array  # by row
    keys: list[tuple[Array, Array]]  # for each way to name a line: the arcs' keys, and the rows' (-1 for none)

    def arcs(self, rows: Array) -> Array:
        """Return the arcs that these rows name."""
        named = (np.flatnonzero(np.isin(of_arc, of_row[rows], kind="table")) for of_arc, of_row in self.keys)
        return np.concatenate([NOTHING, *named])


def named_by(rows: pa.Table, graph: Array, graphs: Graphs) -> Named:
    """Look the rows up in their graphs. A loop is known, though it is no arc."""
    vertex, src, dst = (graphs.find_vertex(graph, whole(rows[name])) for name in ("vertex", "src", "dst"))
    has_vertex, has_id, has_src, has_dst = (has(rows, name) for name in ELEMENTS)
    one, other = (np.append(end, graphs.loops) for end in graphs.arcs)
    pairs = Index(np.minimum(one, other), np.maximum(one, other))
    pair = pairs.find(np.minimum(src, dst), np.maximum(src, dst))
    ways = [(has_src & ~has_id, pairs.of, pair)]
    if graphs.loop_ids is not None and has_id.any():
        ids = number([graphs.of_arcs["edge_id"], graphs.loop_ids, plain(whole(rows["edge_id"]))]).of
        own_id, asked_id = np.split(ids, [len(one)])
        by_id, by_both = Index(graphs.of_vertex[one], own_id), Index(pairs.of, own_id)
        ways.append((has_id & ~has_src, by_id.of, by_id.find(graph, asked_id)))
        ways.append((has_id & has_src, by_both.of, by_both.find(pair, asked_id)))
    keys = [(of_line[: len(graphs.arcs[0])], np.where(marks, key, -1)) for marks, of_line, key in ways if marks.any()]
    has_line = np.any([np.zeros(len(rows), bool), *(of_row >= 0 for _, of_row in keys)], axis=0)
    is_unknown = (has_vertex & (vertex < 0)) | ((has_id | has_src) & ~has_line)
    is_unknown |= (has_src != has_dst) | has(rows, UNFIT) | ~(has_vertex | has_id | has_src)
    return Named(vertex, is_unknown, keys)


def check_scenarios(rows: Rows, unsupplied: Rows | None, given: pa.Table, graph: Array) -> None:
    """`given` has the input's scenario rows, and `graph` the graph of each."""
    graphs, named, loads = rows.graphs, named_by(given, graph, rows.graphs), Loads(rows.graphs)
    tables = [given, rows.table, *([unsupplied.table] if unsupplied else [])]
    names = np.split(number([whole(one["scenario"]) for one in tables]).of, np.cumsum(list(map(len, tables))))
    scenarios, was_supplied = Index(graph, names[0]), graphs.is_supplied()
    owner, is_valid = graph[scenarios.some], tally(scenarios.of[named.is_unknown], scenarios.size) == 0

    def scenario_of(some: Rows, own: Array) -> Array:
        found = scenarios.find(some.graph, own)
        require((found >= 0) & np.append(is_valid, False)[found], some.graph, f"{some.name} has a scenario too many")
        return found

    def expect(chosen: Array, scenario: Array, vertex: Array, what: str) -> None:
        """Check the chosen scenarios' rows, given all the pairs of a scenario and a vertex that it cuts off."""
        size, load = (totals(scenario, values, scenarios.size)[chosen] for values in (1, loads.of_vertex[vertex]))
        require(rows["num_unsupplied"][row_of[chosen]] == size, owner[chosen], f"num_unsupplied in scenarios {what}")
        if "load_unsupplied" in rows.table.column_names:
            loads.expect(rows["load_unsupplied"][row_of[chosen]], load, owner[chosen], "load_unsupplied in scenarios")

    rows.once_each(of_row := scenario_of(rows, names[1]), owner, "a scenario", wanted=is_valid)
    row_of, valid = totals(of_row, np.arange(len(of_row)), scenarios.size), np.flatnonzero(is_valid)
    fails = np.flatnonzero(np.append(was_supplied, False)[named.vertex])
    fails = fails[Index(scenarios.of[fails], named.vertex[fails]).some]
    if "load_failed" in rows.table.column_names:
        failed = totals(scenarios.of[fails], loads.of_vertex[named.vertex[fails]], scenarios.size)
        loads.expect(rows["load_failed"], failed[of_row], rows.graph, "load_failed in scenarios")
    _check_ranges(rows, was_supplied, tally(scenarios.of[fails], scenarios.size)[of_row], loads)
    if unsupplied:
        listed = Index(of_listed := scenario_of(unsupplied, names[2]), vertex := unsupplied.vertex("vertex"))
        require(~listed.is_repeat, unsupplied.graph, "unsupplied has a vertex twice")
        is_down = Index(scenarios.of[fails], named.vertex[fails]).find(of_listed, vertex) >= 0
        require(
            was_supplied[vertex] > is_down, unsupplied.graph, "unsupplied has a vertex that fails, or had no supply"
        )
        if "load" in unsupplied.table.column_names:
            loads.expect(unsupplied["load"], loads.of_vertex[vertex], unsupplied.graph, "load in unsupplied")
        expect(valid, of_listed, vertex, "differs from unsupplied")
    for chosen in (valid[sample] for sample in samples(owner[valid], SEARCHES)):
        of_graph = np.full(graphs.size, -1)
        of_graph[owner[chosen]] = chosen
        is_chosen = of_graph[graph] == scenarios.of
        down = named.vertex[fails[is_chosen[fails]]]
        is_lost = was_supplied > graphs.supplied_without(down, named.arcs(is_chosen))
        is_lost[down] = False
        lost = np.flatnonzero(is_lost)
        expect(chosen, scenario := of_graph[graphs.of_vertex[lost]], lost, "is wrong")
        if unsupplied:
            require(listed.find(scenario, lost) >= 0, graphs.of_vertex[lost], "unsupplied lacks a vertex")


def _check_ranges(rows: Rows, was_supplied: Array, num_failed: Array, loads: Loads) -> None:
    """Check that no scenario, in the sample or not, loses more than its graph had, or a load without a vertex."""
    graphs, size = rows.graphs, rows["num_unsupplied"]
    owner = graphs.of_vertex[was_supplied]
    most = graphs.count(owner)[rows.graph] - num_failed
    require((size >= 0) & (size <= most), rows.graph, "num_unsupplied in scenarios is out of range")
    if "load_unsupplied" in rows.table.column_names:
        least, greatest = (
            totals(owner, choose(loads.of_vertex[was_supplied], 0), graphs.size)[rows.graph] * (size > 0)
            for choose in (np.minimum, np.maximum)
        )
        loads.expect_between(rows["load_unsupplied"], least, greatest, rows.graph, "load_unsupplied in scenarios")
