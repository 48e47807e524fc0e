"""Build the table `rejects`, which lists the input rows and the graphs that were not analysed, each with a reason."""

import functools
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.odd_rows import has_value, has_vertex_values, is_removal, row_of
from graphcore.edges.attributes import ATTRIBUTES, EDGE_ID, OP, SEQUENCE, WEIGHT, attributes_among
from graphcore.edges.columns import ROW
from graphcore.edges.id_types import IdTypes, shown
from graphcore.errors import GraphcoreError, InputError
from graphcore.options import GraphOptions
from graphcore.results.column_types import ENDS, NUMBER, ColumnType, Table, no_rows
from graphcore.support.arrays import Array

NULL_GRAPH_ID = "null_graph_id"
NULL_VERTEX = "null_vertex"
NULL_SCENARIO = "null_scenario"  # Only the folders of earlier releases have this reason.
UNKNOWN_ELEMENT = "unknown_element"
MALFORMED_ROW = "malformed_row"
NULL_TIME = "null_time"
LATE_ROW = "late_row"
UNREADABLE_FILE = "unreadable_file"
CHANGED_FILE = "changed_file"
AMBIGUOUS_CHANGE = "ambiguous_change"
TOO_MANY_EDGES = "too_many_edges"
TOO_MANY_VERTICES = "too_many_vertices"
TOO_MANY_RINGS = "too_many_rings"
# The reasons that stop a run unless `skip_bad_rows` is given, since the graph would be analysed without the row.
BAD_ROWS = {
    NULL_GRAPH_ID: "has no graph id",
    NULL_VERTEX: "has a load or a supply, but no vertex",
    MALFORMED_ROW: "has too many or too few values",
    NULL_TIME: "has no time",
    AMBIGUOUS_CHANGE: "is one of several changes that cannot be put in order",
    EDGE_ID.reject_reason: "has no edge id",
    WEIGHT.reject_reason: "has no weight",
    OP.reject_reason: "has no known operation",
    SEQUENCE.reject_reason: "has nothing to order it by",
}

TEXT = ColumnType(lambda *_: pa.string(), NUMBER.values)
REJECTS = Table(
    "rejects",
    None,
    {"reason": TEXT, "detail": TEXT, "file": TEXT, "row": NUMBER, **ENDS, "num_rows": NUMBER},
    on_request=False,
)


def reject(
    reason: str,
    count: int,
    ids: IdTypes,
    options: GraphOptions,
    file: str | pa.ChunkedArray | None = None,
    **known: object,
) -> pa.Table:
    """Return `count` rows of the table `rejects`, all with this reason. `known` gives values by column name. By default
    `num_rows` is 1, and the other columns are null.

    If `count` is not 0, an error is raised instead with the option `strict`, and for a reason in BAD_ROWS unless the
    option `skip_bad_rows` is on.
    """
    layout = REJECTS.schema(ids, options)
    known = {"num_rows": np.ones(count, np.int64), **known}
    known |= {"reason": pa.repeat(reason, count), "file": pa.repeat(file, count) if isinstance(file, str) else file}
    known = {name: values for name, values in known.items() if values is not None}
    table = pa.table({field.name: known.get(field.name, pa.nulls(count, field.type)) for field in layout}).cast(layout)
    if count and reason in BAD_ROWS and not options.skip_bad_rows:
        raise InputError(
            f"{_location(table)} {BAD_ROWS[reason]} ({reason}): mend it or, to analyse the graphs without such rows, "
            f"add {options.switched('skip_bad_rows')}"
        )
    if count and options.strict:
        raise GraphcoreError(
            f"{_location(table)} is rejected ({reason}): mend the input, or run without {options.spelled('strict')}"
        )
    return table


def _location(rejects: pa.Table) -> str:
    """Return the graph, or the file and row, of the first reject, as text for an error message."""
    graph, row, file, reason = (rejects[name][0] for name in ("graph_id", "row", "file", "reason"))
    if reason.as_py() in (TOO_MANY_EDGES, TOO_MANY_VERTICES, TOO_MANY_RINGS):
        return f"graph {shown(graph)}"
    source = file.as_py() or ("the scenarios" if rejects["detail"][0].is_valid else None)
    if row.is_valid:
        return row_of(row.as_py(), source)
    which = f"of graph {shown(graph)}" if graph.is_valid else f"with the src {shown(rejects['src'][0])}"
    return f"a row {which}" + (f" in {source}" if source else "")


def reject_rows(
    reason: str, edges: pa.Table, unusable: Array, ids: IdTypes, options: GraphOptions, file: str | None, first_row: int
) -> pa.Table:
    """Return the rejects for the rows of an edge table that `unusable` marks.

    The table starts at row `first_row` of its file, counted from 0.
    """
    rows = np.flatnonzero(unusable)
    marked = edges.select(["src", "dst"] if options.split_components else ["graph_id", "src", "dst"]).take(rows)
    columns = dict(zip(marked.column_names, marked.columns, strict=True))
    numbers = edges[ROW].take(rows) if ROW in edges.column_names else rows + first_row
    return reject(reason, len(rows), ids, options, file, row=numbers, **columns)


def missing_values(edges: pa.Table, options: GraphOptions) -> dict[str, pa.ChunkedArray]:
    """Find the rows of an edge table that lack a required value. Return a mask of rows for each reject reason.

    Every row needs a graph id and, in a change feed, an operation and a sequence. An edge needs its edge id and
    weight, if those are used, but its removal needs only the id. A load or a supply needs a vertex. A row that is
    all null is skipped rather than rejected. A row may be in several masks.
    """
    reasons = {"graph_id": NULL_GRAPH_ID} | {
        name: str(ATTRIBUTES[name].reject_reason)
        for name in attributes_among(edges.column_names)
        if ATTRIBUTES[name].reject_reason and (name != WEIGHT.name or options.uses_weights)
    }
    found = {}
    if OP.name in edges.column_names and not options.skip_bad_rows:
        _refuse_bare_removals(edges, options)
    for name in (name for name in reasons if edges[name].null_count):
        if name in ATTRIBUTES and not ATTRIBUTES[name].is_of_changes:
            needs_it = pc.and_(edges["src"].is_valid(), edges["dst"].is_valid())
            if name != EDGE_ID.name and OP.name in reasons:
                needs_it = pc.and_(needs_it, pc.greater(edges[OP.name], 0).fill_null(False))
        else:
            names = ["src", "dst", *({EDGE_ID.name} & reasons.keys() if OP.name in reasons else ())]
            needs_it = functools.reduce(pc.or_, (edges[one].is_valid() for one in names))
        marks = pc.and_(edges[name].is_null(), needs_it)
        if name == "graph_id" or pc.any(marks).as_py():
            found[reasons[name]] = marks
    if edges["src"].null_count and edges["dst"].null_count and pc.any(marks := _values_without_vertex(edges)).as_py():
        found[NULL_VERTEX] = marks
    return found


def _refuse_bare_removals(edges: pa.Table, options: GraphOptions) -> None:
    """Raise InputError if a change feed has a removal that names neither a vertex nor an edge id."""
    has_end = np.asarray(pc.or_(edges["src"].is_valid(), edges["dst"].is_valid()), bool)
    if (is_bare := is_removal(edges) & ~has_end & ~has_value(edges, EDGE_ID)).any():
        raise InputError(
            f"in the feed, the removal at position {edges[SEQUENCE.name][np.argmax(is_bare)]} names no edge and no "
            f"vertex: name each column of the table's primary key with {options.spelled('key_column')}"
        )


def _values_without_vertex(edges: pa.Table) -> pa.ChunkedArray:
    """Return a mask of the rows that have a load or a supply but no vertex.

    In a change feed, removals and rows with an edge id are not marked, since no load is lost by them.
    """
    marks = has_vertex_values(edges) & np.asarray(pc.and_(edges["src"].is_null(), edges["dst"].is_null()), bool)
    if OP.name in edges.column_names:
        marks &= ~is_removal(edges) & ~has_value(edges, EDGE_ID)
    return pa.chunked_array([marks])


def first_reasons(reasons: Mapping[str, pa.ChunkedArray]) -> Iterator[tuple[str, Array]]:
    """Yield (reject reason, mask of rows) pairs in which no row is marked twice. `reasons` has masks that may overlap,
    and a row stays only in the first mask that marks it. Reasons that are left without rows are omitted.
    """
    taken: Array = np.zeros(1, bool)
    for reason, marks in reasons.items():
        if (rows := np.asarray(marks, bool) & ~taken).any():
            taken = rows | taken
            yield reason, rows


def usable_rows(edges: pa.Table, ids: IdTypes, options: GraphOptions) -> tuple[pa.Table, pa.Table]:
    """Split an edge table into the rows that can be analysed and a table of rejects."""
    rejects = [no_rows(REJECTS.schema(ids, options))]
    if not (reasons := missing_values(edges, options)):
        return edges, rejects[0]
    rejects += [reject_rows(reason, edges, rows, ids, options, None, 0) for reason, rows in first_reasons(reasons)]
    usable = functools.reduce(pc.and_not, reasons.values(), edges["graph_id"].is_valid())
    return edges.filter(usable), pa.concat_tables(rejects).combine_chunks()


def reject_graphs(
    graph_ids: pa.Array, num_rows: Array, ids: IdTypes, options: GraphOptions, reason: str = TOO_MANY_EDGES
) -> pa.Table:
    """Return a reject for each of these graphs, which are too large. `num_rows` has their numbers of input rows."""
    return reject(reason, len(graph_ids), ids, options, graph_id=graph_ids, num_rows=num_rows)
