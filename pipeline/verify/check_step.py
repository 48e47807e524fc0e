"""The job's last steps: compare the input with the output in each bucket, and then add up the findings."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

import pyarrow as pa

from graphcore.errors import GraphcoreError
from graphcore.results.registry import table_names
from pipeline.runtime.elements import Bucket
from pipeline.verify import components, rejects
from pipeline.verify.bucket import check_bucket, with_too_many_rings
from pipeline.verify.checked_run import FAULTS_SHOWN, TOO_LARGE, CheckedRun, Findings
from pipeline.verify.queries import query, with_types
from pipeline.verify.shuffle import EDGES, EXPECTED_REJECTS, SCENARIO_ROWS, Message, receive, receive_in_parts, unpack
from pipeline.verify.supply_totals import Stated, wrong_supply_totals

ReadEdges = Callable[[], Iterable[pa.Table]]  # Each call gives all of a window's input rows, in parts.
# A graph has results in each window in which it has a row. After --expire without a row, its earlier rows are dropped:
# `since` is the first window whose rows still count.
GRAPH_WINDOWS = """
    with gaps as (
        select *, start - lag(start) over (partition by graph_id order by start) - $length as idle
        from (select distinct graph_id, start from history)
    )
    select graph_id, start,
        max(start) filter (idle is null or idle >= $expire) over (partition by graph_id order by start) as since
    from gaps
"""
# A row exists from the window `start` until before the window `stop`. A graph that has no row in the window gets one
# row whose `src` and `dst` are null.
ROWS_IN_WINDOW = """
    select graphs.graph_id, history.* exclude (graph_id)
    from (from graph_windows where start = $start) as graphs
    left join (from history where start <= $start and coalesce(stop > $start, true)) as history
    on history.graph_id = graphs.graph_id and history.start >= since
"""
SIZES = """
    select graph_id, count(*) as num_rows, count(coalesce(src, dst)) as num_with_an_end from edges group by graph_id
"""
TOO_MANY_EDGES = """
    select graph_id, 'too_many_edges' as reason, sum(num_rows)::bigint as num_rows
    from sizes group by graph_id having sum(num_with_an_end) > $most
"""
TOO_MANY_VERTICES = """
    select graph_id, 'too_many_vertices' as reason, count(*) // 2 as num_rows
    from (select graph_id, unnest([src, dst]) as vertex from edges)
    group by graph_id having count(distinct vertex) > $most
"""
WITH_MANY_ROWS = (
    "from edges semi join (select graph_id from edges group by all having count(*) > $most) using (graph_id)"
)
TOO_MANY_RINGS = """
    select graph_id, 'too_many_rings' as reason, count(*) as num_rows
    from edges semi join graphs using (graph_id) group by graph_id
"""
AS_LISTED = f"""
    select graph_id, reason, sum(num_rows)::bigint as num_rows
    from sizes join (select graph_id, min(reason) as reason from listed where reason in {TOO_LARGE} group by graph_id)
        using (graph_id)
    group by graph_id, reason
"""
WITH_EDGE_ROWS = "from edges semi join (from edges where (src is null) = (dst is null)) as edge_rows using (graph_id)"


def check(run: CheckedRun, bucket: Bucket) -> Iterator[Findings]:
    """Compare the output with the input for the graphs of one bucket, and yield the findings for each time window."""
    by_window: dict[int, list[Message]] = defaultdict(list)
    for message in unpack(bucket):
        messages = by_window[message.window]  # A window is checked even if it has only input rows.
        if message.table != EDGES:
            messages.append(message)
    has_history = run.options.cumulative or run.options.is_feed
    if has_history:
        history = receive(run, EDGES, unpack(bucket))
        graph_windows = query(GRAPH_WINDOWS, history=history, length=run.options.window or 0, expire=run.options.expire)

    for start, messages in by_window.items():
        if run.only_window not in (None, start):
            continue
        if has_history:
            parts = [query(ROWS_IN_WINDOW, history=history, graph_windows=graph_windows, start=start)]
            yield _check_window(run, start, messages, parts.copy)
        else:
            yield _check_window(run, start, messages, lambda: receive_in_parts(run, EDGES, unpack(bucket)))


def _check_window(run: CheckedRun, start: int, messages: list[Message], read_edges: ReadEdges) -> Findings:
    """Check one bucket's output for the time window that begins at `start`, and return the findings.

    `messages` hold the window's output rows, scenario rows and expected rejects.
    """
    tables = {name: receive(run, name, messages) for name in table_names(run.options)}
    if start in run.without_supply:
        tables.pop("supply", None)
    listed = tables.pop("rejects")
    edges, too_large = _within_limits(run, read_edges, listed)
    too_large = rejects.expected_rejects(run, too_large.append_column("start", pa.repeat(start, len(too_large))))
    expected = [receive(run, EXPECTED_REJECTS, messages), too_large]
    if run.options.window:
        tables = {name: rows.drop_columns(["window_start", "window_end"]) for name, rows in tables.items()}
    scenario_rows = None
    if run.options.scenarios:
        scenario_rows = with_types(
            _without(receive(run, SCENARIO_ROWS, messages), too_large), run.schemas[SCENARIO_ROWS]
        )
    checked = check_bucket(edges, tables, run.options, scenario_rows)
    if scenario_rows is not None:
        unknown = scenario_rows.filter(checked.is_unknown)
        expected.append(rejects.scenario_rejects(run, unknown, pa.repeat("unknown_element", len(unknown))))

    shown: list[str] = []
    count = 0
    for graph_ids, reason in checked.faults:
        shown += [f"graph {id!r}: {reason}" for id in graph_ids[:FAULTS_SHOWN].cast(run.ids.graph).to_pylist()]
        count += len(graph_ids)
    for texts, number in rejects.differences(listed, pa.concat_tables(expected)):
        shown += texts
        count += number
    return Findings(Counter(faults=count), shown[:FAULTS_SHOWN], checked.supply, start)


def _within_limits(run: CheckedRun, read_edges: ReadEdges, listed: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Split one window's input graphs by the run's size limits.

    Return the edge table of the graphs that should have been analysed, and a table with the `graph_id`, `reason` and
    `num_rows` of the others. The rows of a graph above --max-graph-edges are only counted, and never held in memory.

    A folder that merges runs with different limits does not say which limit held for a graph. So there the graphs
    that its rejects, `listed`, call too large are taken to be so.
    """
    sizes = pa.concat_tables(query(SIZES, edges=part) for part in read_edges())
    if run.has_mixed_limits:
        too_large = [query(AS_LISTED, sizes=sizes, listed=listed)]
        vertex_limit = ring_limit = None
    else:
        too_large = [query(TOO_MANY_EDGES, sizes=sizes, most=run.options.max_graph_edges)]
        vertex_limit, ring_limit = run.options.vertex_limit, run.options.ring_limit
    edges = pa.concat_tables(_without(part, too_large[0]) for part in read_edges())
    if run.needs_edges:
        edges = query(WITH_EDGE_ROWS, edges=edges)
    if vertex_limit:
        too_large.append(query(TOO_MANY_VERTICES, edges=edges, most=vertex_limit))
        edges = _without(edges, too_large[-1])
    if ring_limit and len(large := query(WITH_MANY_ROWS, edges=edges, most=ring_limit)):
        graphs = pa.table({"graph_id": with_too_many_rings(_edge_table(run, large), run.options)})
        too_large.append(query(TOO_MANY_RINGS, edges=large, graphs=graphs))
        edges = _without(edges, too_large[-1])
    return _edge_table(run, edges), pa.concat_tables(too_large)


def _edge_table(run: CheckedRun, rows: pa.Table) -> pa.Table:
    """Return input rows as an edge table, with the run's types and without their windows."""
    return with_types(rows, run.schemas[EDGES]).drop_columns(["start", "stop"])


def _without(rows: pa.Table, graphs: pa.Table) -> pa.Table:
    """Return the rows whose graph id is not in the table `graphs`."""
    return query("from given anti join graphs using (graph_id)", given=rows, graphs=graphs) if len(graphs) else rows


def conclude(output: str, stated: Counter[str], supply: Mapping[int, Stated], reports: Iterable[Findings]) -> None:
    """Add up the findings of all tasks. Raise GraphcoreError if there is a fault, or a manifest has a wrong total.

    `stated` has the manifests' counts of graphs, blocks and rows. `supply` has their `total_load` and `never_supplied`,
    by the start of each window. The verdict is raised as an error because an error reaches the launcher from any Beam
    runner, so the job needs to write no file.
    """
    shown: list[str] = []
    counts: Counter[str] = Counter()
    sums: dict[int, Counter[str]] = defaultdict(Counter)
    for findings in reports:
        shown = sorted(shown + findings.faults)[:FAULTS_SHOWN]
        counts.update(findings.totals)
        sums[findings.window].update(findings.supply)
    if counts["faults"] > len(shown):
        shown.append(f"and {counts['faults'] - len(shown):,} more")
    if not shown:
        for name, number in stated.items():
            if counts[name] != number:
                shown.append(f"{name}: {counts[name]:,}, but the manifest says {number:,}")
        shown += components.faults_in_totals(counts)
        wrong = [fault for start in supply for fault in wrong_supply_totals(supply[start], sums[start])]
        shown += wrong[:FAULTS_SHOWN]
    if shown:
        raise GraphcoreError(f"{output} is wrong for this input: {'; '.join(shown)}")
