"""Verify a run that took each connected component as a graph, without finding the components again.

The output claims a graph for each vertex. No vertex may have two, and each input row goes to the graph of its first
end. The usual checks then fail if the row's other end is not in that graph, so no edge runs between two graphs. If each
graph is also connected, the graphs are the components.

The reader gives each input row its first end as its graph id. So the row meets the claims on that vertex in a bucket.
"""

from collections import Counter
from collections.abc import Iterator

import pyarrow as pa

from graphcore.errors import InputError
from pipeline.runtime.elements import Bucket, Chunk
from pipeline.verify.checked_run import FAULTS_SHOWN, TOO_LARGE, CheckedRun, Findings
from pipeline.verify.queries import query, with_types
from pipeline.verify.shuffle import EDGES, VERTICES, pass_on, receive, receive_in_parts, send, unpack

# A row below --min-weight is light: it declares its two ends, but does not join them.
SHAPES = """
    with shapes as (
        select *, src is not null and dst is not null as is_pair,
            is_pair and coalesce(weight < $min_weight, false) as is_light
        from (from edges union all by name select null::double as weight where false)
    )
"""
# `balance` is the number of edges that start at a vertex, less the number that end there.
ENDS = f"""{SHAPES}
    select vertex, sum(as_first)::bigint as as_first, sum(as_other)::bigint as as_other, sum(balance)::bigint as balance
    from (
        select graph_id as vertex, 1 as as_first, 0 as as_other, if(is_pair and not is_light, 1, 0) as balance
        from shapes
        union all select dst, 0, 1, if(is_light, 0, -1) from shapes where is_pair
    ) group by vertex
"""
# A light row's other end may be in another graph, so the row becomes a loop.
IN_THEIR_GRAPHS = f"""{SHAPES}
    select shapes.* replace (vertices.graph_id as graph_id, if(is_light, src, dst) as dst)
    from shapes join vertices on shapes.graph_id = vertex where vertices.graph_id is not null
"""
# A graph has the vertex that is its id, and those of its blocks or, without that table, its rows in `vertices`.
CLAIMS = {
    "verdicts": "select graph_id as vertex, graph_id, num_vertices = 1 as is_alone from shard",
    "blocks": "select distinct * from (select unnest(st_order) as vertex, graph_id from shard)",
    "vertices": "select vertex, graph_id from shard",
}
BY_VERTEX = """
    select vertex, min(graph_id) as graph_id, min(graph_id) != max(graph_id) as is_in_two,
        bool_or(is_alone) as is_alone,
        coalesce(sum(as_first), 0)::bigint as as_first, coalesce(sum(as_other), 0)::bigint as as_other,
        coalesce(sum(balance), 0)::bigint as balance
    from received where vertex is not null group by vertex
"""
UNCLAIMED = """
    select coalesce(sum(as_first), 0)::bigint as unclaimed_rows, coalesce(sum(as_other), 0)::bigint as unclaimed_ends,
        coalesce(sum(balance), 0)::bigint as edges_out_of_unclaimed
    from vertices where graph_id is null
"""
# A graph of one vertex may be in the input only as a light row's other end. It then needs a row of its own.
LONE_ENDS = "select graph_id, vertex as src from vertices where is_alone and as_other > 0 and as_first = 0"
REJECTED_COMPONENTS = f"""
    select coalesce(sum(num_rows), 0)::bigint, bool_or(
        (reason = 'too_many_edges') != (coalesce(num_rows, 0) > $max_edges)
        or reason = 'too_many_vertices' and $max_vertices is null
        or reason = 'too_many_rings' and coalesce(num_rows <= $max_rings, true)
    ) from shard where reason in {TOO_LARGE}
"""
REJECTED_ROWS = f"from shard where coalesce(reason not in {TOO_LARGE}, true)"


def send_ends(run: CheckedRun, edges: pa.Table) -> Iterator[Chunk]:
    """Count the input rows at each vertex, and yield the counts as chunks for the vertex's bucket.

    The counts are the rows that have the vertex as their first end, the rows that have it as their second end, and the
    edges that start there less those that end there.
    """
    return send(run, VERTICES, query(ENDS, edges=edges, min_weight=run.options.min_weight))


def send_output(run: CheckedRun, table: str, rows: pa.Table) -> Iterator[Chunk | Findings]:
    """Yield an output table's rows as chunks for their buckets, for a run with --split-components.

    If the table says which graph each vertex is in, that is also sent to the vertex's bucket. A component that was
    rejected as too large does not list its vertices, so only its number of input rows is reported, as `Findings`.
    """
    options = run.options
    if table == "rejects":
        limits = {"max_vertices": options.vertex_limit, "max_rings": options.ring_limit}
        found = query(REJECTED_COMPONENTS, shard=rows, max_edges=options.max_graph_edges, **limits)
        if found[1][0].as_py() and not run.has_mixed_limits:
            raise InputError("rejects has a component that is not too large in that way")
        yield Findings(Counter(rows_of_rejected_components=found[0][0].as_py()))
        rows = query(REJECTED_ROWS, shard=rows)
    elif table in ("verdicts", "vertices" if options.no_blocks else "blocks"):
        yield from send(run, VERTICES, query(CLAIMS[table], shard=rows))
    yield from send(run, table, rows)


def join_vertices(run: CheckedRun, bucket: Bucket) -> Iterator[Chunk | Findings]:
    """Send each input row of a bucket on to the graph in which the output puts the row's first end.

    This step is for a run with --split-components. It also reports a fault for each vertex that the output puts in two
    graphs, and counts the rows at vertices that the output puts in none.
    """
    yield from pass_on(bucket, EDGES, VERTICES)
    vertices = query(BY_VERTEX, received=receive(run, VERTICES, unpack(bucket)))
    for edges in receive_in_parts(run, EDGES, unpack(bucket)):
        placed = query(IN_THEIR_GRAPHS, edges=edges, vertices=vertices, min_weight=run.options.min_weight)
        yield from send(run, EDGES, placed)
    yield from send(run, EDGES, query(LONE_ENDS, vertices=vertices))
    in_two = with_types(vertices.filter(vertices["is_in_two"]), run.schemas[VERTICES])["vertex"]
    totals = Counter(query(UNCLAIMED, vertices=vertices).to_pylist()[0], faults=len(in_two))
    yield Findings(totals, [f"the vertex {vertex!r} is in two graphs" for vertex in in_two[:FAULTS_SHOWN].to_pylist()])


def faults_in_totals(counts: Counter[str]) -> Iterator[str]:
    """Yield a message if a run with --split-components has left input rows out of every graph without a reason.

    The number of such rows must equal that of the components rejected as too large, and the counts must show no edge
    between those rows and a graph of the output. `counts` has the totals of all tasks.
    """
    unclaimed, rejected = counts["unclaimed_rows"], counts["rows_of_rejected_components"]
    if unclaimed != rejected:
        yield f"{unclaimed:,} rows are in no graph, but the rejected components have {rejected:,}"
    elif counts["edges_out_of_unclaimed"] or (counts["unclaimed_ends"] and not rejected):
        yield "a vertex of the input is in no graph"
