"""Put the results back on the user's own rows."""

from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.analysis import analyze_edges
from graphcore.arrays import Array
from graphcore.batches.codes import first_seen
from graphcore.batches.grouping import Runs
from graphcore.errors import InputError
from graphcore.objects.frames import as_table, to_edge_table
from graphcore.objects.records import records_as_columns
from graphcore.results.registry import Options
from graphcore.results.rejects import missing_values

ADDED = ("component_id", "block_id", "is_bridge")


def annotate(table: Any, **options: object) -> Any:
    """An edge table with the same rows in the same order, and the columns `component_id`, `block_id` and `is_bridge`.

    The ids are those of `analyze`. A loop, or a row that declares a vertex, has a null `block_id` and is no bridge.
    A row that is rejected has three nulls.

    Args:
        table: An edge table, as for `analyze`.
        **options: `graph_column`, `src_column`, `dst_column`, `multigraph`, `strict` and `max_graph_edges`.

    Returns:
        A pandas or Polars frame for one of those, and otherwise a pyarrow table.

    Raises:
        InputError: If the table or an option cannot be used, or the table has one of the three columns already.

    >>> annotate({"src": [2, 3, 1, 4], "dst": [1, 2, 3, 3]})["is_bridge"].to_pylist()
    [False, False, False, True]
    """
    package = type(table).__module__.partition(".")[0]
    is_frame = type(table).__name__ == "DataFrame" and package in ("pandas", "polars")
    settings = Options.parse({**options, "tables": "vertices,edges"})
    rows = records_as_columns(table, settings)
    table = table if is_frame else as_table(records_as_columns(table, settings, keep_keys=True))
    if taken := [name for name in ADDED if name in (table.columns if is_frame else table.column_names)]:
        raise InputError(f"the table has a column {taken[0]!r} already: drop or rename it")
    columns = _columns_for(rows if isinstance(rows, dict) else table, settings)
    if not is_frame:
        return pa.table([*table.columns, *columns.values()], [*table.column_names, *columns])
    if package == "polars":
        return table.hstack(type(table)(pa.table(columns)))
    import pandas

    nullable = {pa.int64(): pandas.Int64Dtype(), pa.bool_(): pandas.BooleanDtype()}
    return table.assign(**{name: values.to_pandas(types_mapper=nullable.get).array for name, values in columns.items()})


def _columns_for(table: Any, options: Options) -> dict[str, pa.Array]:
    rows, ids = to_edge_table(table, options, one_graph_allowed=True, lists_allowed=False)
    results = analyze_edges(rows, ids, options)
    vertices, edges = results.vertices, results.edges
    assert vertices is not None
    assert edges is not None
    for is_rejected in missing_values(rows).values():
        rows = rows.set_column(
            0, "graph_id", rows["graph_id"].take(pa.array(np.arange(len(rows)), mask=np.asarray(is_rejected, bool)))
        )
    sides = [(vertices, "vertex"), (edges, "src"), (edges, "dst"), (rows, "src"), (rows, "dst")]
    graph = _numbers([side["graph_id"] for side, _ in sides], ids.graph)
    label = _numbers([side[column] for side, column in sides], ids.vertex)
    # The results come first, so a vertex's number is its row there, and a greater number is no vertex.
    numbers = _pair_numbers(graph, label)
    _, tail, head, src, dst = np.split(numbers, np.cumsum([len(side) for side, _ in sides[:-1]]))
    one, other = np.concatenate([tail, src]), np.concatenate([head, dst])
    pairs = _pair_numbers(np.minimum(one, other), np.maximum(one, other))
    # The parallel lines of a pair have a row each in `edges`, and any one of those will do.
    row_of_pair = np.full(len(pairs), len(edges))
    row_of_pair[pairs[: len(edges)]] = np.arange(len(edges))
    edge = row_of_pair[pairs[len(edges) :]]
    vertex = np.minimum(src, dst)
    component = vertices["component_id"].take(pa.array(vertex, mask=vertex >= len(vertices))).combine_chunks()
    of_row = edges.select(["block_id", "is_bridge"]).take(pa.array(edge, mask=edge >= len(edges)))
    is_analyzed = np.isin(graph[len(graph) - len(rows) :], graph[: len(vertices)], kind="table")
    is_bridge = pa.array(np.asarray(of_row["is_bridge"].fill_null(False)), pa.bool_(), mask=~is_analyzed)
    return dict(zip(ADDED, [component, of_row["block_id"].combine_chunks(), is_bridge], strict=True))


def _numbers(columns: list[pa.ChunkedArray], kind: pa.DataType) -> Array:
    """Number the ids of all the columns from 1, so that equal ids get equal numbers. A null gets 0."""
    ids = pa.chunked_array([chunk for column in columns for chunk in column.cast(kind).chunks], kind)
    numbers = np.zeros(len(ids), np.int64)
    numbers[np.asarray(ids.is_valid(), bool)] = Runs.find(ids.drop_null(), kind).graph_of_rows() + 1
    return numbers


def _pair_numbers(one: Array, other: Array) -> Array:
    return first_seen(one << 32 | other)[0].astype(np.int64)
