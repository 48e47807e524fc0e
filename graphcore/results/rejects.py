"""`rejects`: rows and graphs that are not analysed."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import ROW
from graphcore.edges.id_types import IdTypes, shown
from graphcore.errors import GraphcoreError
from graphcore.kernels.arrays import Array
from graphcore.options import GraphOptions
from graphcore.results.table import NUMBER, Table, Types, no_rows

NULL_GRAPH_ID = "null_graph_id"
MALFORMED_ROW = "malformed_row"
NULL_TIME = "null_time"
LATE_ROW = "late_row"
UNREADABLE_FILE = "unreadable_file"
CHANGED_FILE = "changed_file"
TOO_MANY_EDGES = "too_many_edges"


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    text = pa.string()
    return {
        "reason": text,
        "detail": text,
        "file": text,
        "row": NUMBER,
        "src": ids.vertex,
        "dst": ids.vertex,
        "num_rows": NUMBER,
    }


REJECTS = Table("rejects", _types, None)


def reject(
    reason: str, count: int, ids: IdTypes, options: GraphOptions, file: str | None = None, **known: object
) -> pa.Table:
    """A rejects table of `count` rows. `known` gives its columns, and the others are null."""
    layout = REJECTS.schema(ids, options)
    known = {"num_rows": np.ones(count, np.int64), **known}
    known |= {"reason": pa.repeat(reason, count), "file": pa.repeat(pa.scalar(file, pa.string()), count)}
    table = pa.table({field.name: known.get(field.name, pa.nulls(count, field.type)) for field in layout}).cast(layout)
    if count and options.strict:
        row = table["row"][0].as_py()
        what = f"graph {shown(table['graph_id'][0])}" if row is None else f"row {row}"
        place = f"{what} of {file}" if file else what
        raise GraphcoreError(
            f"{place} is rejected ({reason}): mend the input, or run without {options.spelled('strict')}"
        )
    return table


def reject_rows(
    reason: str, edges: pa.Table, unusable: Array, ids: IdTypes, options: GraphOptions, file: str | None, first_row: int
) -> pa.Table:
    """Reject the marked rows of an edge table that starts at row `first_row` of its file, counted from 0."""
    rows = np.flatnonzero(unusable)
    marked = edges.select(["graph_id", "src", "dst"]).take(rows)
    columns = dict(zip(marked.column_names, marked.columns, strict=True))
    numbers = edges[ROW].take(rows) if ROW in edges.column_names else rows + first_row
    return reject(reason, len(rows), ids, options, file, row=numbers, **columns)


def lacks_graph_id(edges: pa.Table) -> pa.ChunkedArray:
    """The rows that have an end but no graph. A row of three nulls is skipped instead."""
    return pc.and_(edges["graph_id"].is_null(), pc.or_(edges["src"].is_valid(), edges["dst"].is_valid()))


def without_null_ids(edges: pa.Table, ids: IdTypes, options: GraphOptions) -> tuple[pa.Table, pa.Table]:
    """The rows that have a graph id, and the rejects."""
    if not edges["graph_id"].null_count:
        return edges, no_rows(REJECTS.schema(ids, options))
    rejects = reject_rows(NULL_GRAPH_ID, edges, lacks_graph_id(edges).to_numpy(), ids, options, None, 0)
    return edges.filter(edges["graph_id"].is_valid()), rejects


def reject_graphs(graph_ids: pa.Array, num_rows: Array, ids: IdTypes, options: GraphOptions) -> pa.Table:
    return reject(TOO_MANY_EDGES, len(graph_ids), ids, options, graph_id=graph_ids, num_rows=num_rows)
