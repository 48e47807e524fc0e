"""`annotate`: analyse a table of edges, and add each row's results to it as new columns."""

import dataclasses
import functools
from collections.abc import Mapping
from itertools import pairwise, starmap
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from graphcore.analysis import analyze_edges
from graphcore.analysis.star_points import without_star_points
from graphcore.batches.codes import first_seen, places_among
from graphcore.batches.grouping import Runs
from graphcore.convert.arrow_values import as_table
from graphcore.convert.frames import pick_edges, take_vertices, with_vertices
from graphcore.convert.keywords import ThreadedKeywords, spelled_out
from graphcore.convert.matrices import rows_of_matrices
from graphcore.convert.network import Network, unwrapped
from graphcore.convert.recognize import are_matrices, graphs_in, is_instance
from graphcore.convert.records import records_as_columns
from graphcore.edges.attributes import edge_schema
from graphcore.edges.edge_table import as_schema
from graphcore.edges.fast_arrays import masked
from graphcore.edges.nesting import whole
from graphcore.errors import InputError
from graphcore.options import GraphOptions
from graphcore.results.registry import ThreadedOptions
from graphcore.results.rejects import missing_values
from graphcore.support.arrays import Array, offsets_of
from graphcore.support.notices import warn_caller

ADDED = ("component_id", "block_id", "is_bridge")
LOSSES = {"num_unsupplied": "supply_column", "load_unsupplied": "load_column"}  # Each with the option that it needs.


@spelled_out
def annotate(table: Any, **options: Unpack[ThreadedKeywords]) -> Any:
    """Return the table, row for row, with the further columns `component_id`, `block_id` and `is_bridge`.

    The ids are those of `analyze`. A loop, or a row that declares a vertex, has a null `block_id` and is no bridge.
    A row that `skip_bad_rows` skips, or whose graph is too large, has only nulls. With `supply_column`,
    `num_unsupplied` says how many vertices lose their supply if the row's line or vertex fails, and with
    `load_column` too, `load_unsupplied` says how much load.

    A row that holds a whole graph gets lists, with an entry for each of its edges, in their order. In a pandas
    frame they are NumPy arrays, with NaN for a null number.

    Args:
        table: A table or a batch of adjacency matrices, as for `analyze`. Or a `Network`, whose `edges` are annotated.
        **options: Those of `analyze`, other than `tables` and `scenarios`.

    Returns:
        A pandas, GeoPandas or Polars frame for one of those, and a pyarrow table for any other table. For matrices, a
        dict of NumPy arrays of their shape. Where there is no edge, the ids are -1 and the other arrays have 0.

    Raises:
        InputError: If the table, a row or an option cannot be used, or the table has one of the new columns already.

    >>> annotate({"src": [2, 3, 1, 4], "dst": [1, 2, 3, 3]})["is_bridge"].to_pylist()
    [False, False, False, True]
    >>> annotate({"edge_index": [[[0, 1, 2, 2], [1, 2, 0, 3]]]})["is_bridge"].to_pylist()
    [[False, False, False, True]]
    """
    network = table if isinstance(table, Network) else None
    table, keywords = unwrapped(table, options)
    given, vertices = take_vertices(keywords | {"scenarios": None})
    settings = _settings(given, options)
    if graphs_in(table, settings):
        raise InputError("annotate adds columns to a table, but this is a graph: pass it to analyze, and read `edges`")
    if are_matrices(table):
        rows = rows_of_matrices(table, settings)
        return _as_matrices(_new_columns(rows, vertices, settings, network), rows, np.asarray(table))
    is_pandas, is_polars = is_instance(table, "pandas", "DataFrame"), is_instance(table, "polars", "DataFrame")
    edges = records_as_columns(table, settings)
    if not (is_pandas or is_polars):
        table = as_table(records_as_columns(table, settings, keep_keys=True))
    for name in (*ADDED, *_losses(settings)):
        if name in (table.columns if is_pandas or is_polars else table.column_names):
            raise InputError(f"the table has a column {name!r} already: drop or rename it")
    # A stream can be read only once, so its rows are taken from the converted table.
    columns = _new_columns(edges if isinstance(edges, dict) else table, vertices, settings, network)
    if is_polars:
        return table.hstack(type(table)(pa.table(columns)))
    if not is_pandas:
        return pa.table([*table.columns, *columns.values()], [*table.column_names, *columns])
    import pandas

    nullable = {pa.int64(): pandas.Int64Dtype(), pa.bool_(): pandas.BooleanDtype()}
    return table.assign(**{name: values.to_pandas(types_mapper=nullable.get).array for name, values in columns.items()})


def _settings(given: Mapping[str, object], passed: Mapping[str, object]) -> ThreadedOptions:
    """Parse the keywords into the options for the analysis, and warn of each that changes none of the new columns.

    `given` has all the keywords, including a network's defaults. Only those that the user `passed` get a warning.
    """
    tables = ["vertices", "edges", "outages"] if given.get("supply_column") else ["vertices", "edges"]
    settings = ThreadedOptions.parse(ThreadedOptions.check(given) | {"no_blocks": True, "tables": tables})
    unused = ["tables", "no_blocks", "directed", "max_subgraph_vertices", "max_rings", "scenarios"]
    if settings.min_weight is None:  # No new column needs the weights, so an edge need not have a weight.
        unused.append("weight_column")
        settings = dataclasses.replace(settings, weight_column=None)
    if not settings.supply_column:
        unused += ["load_column", "one_way", "one_way_column"]
    for name in unused:
        if passed.get(name) is not None and passed[name] is not False:
            warn_caller(f"{name}= has no effect on the columns that annotate adds: leave it out, or use analyze")
    for warning in GraphOptions.without_effect(settings, {"multigraph": passed.get("multigraph")}):
        warn_caller(warning)
    if settings.is_feed:
        raise InputError("most rows of a change feed are of edges that are gone: pass it to analyze, and read `edges`")
    if settings.split_components:
        raise InputError("annotate splits no table: pass one_graph=True instead, and group by `component_id`")
    return settings


def _losses(options: ThreadedOptions) -> list[str]:
    """Return the names of the columns about lost supply that `annotate` adds with these options: `num_unsupplied` if
    there is a `supply_column`, and `load_unsupplied` if there is a `load_column` too.
    """
    return [name for name, option in LOSSES.items() if options.supply_column and options.is_given(option)]


def _new_columns(table: Any, vertices: Any, options: ThreadedOptions, network: Network | None) -> dict[str, pa.Array]:
    """Analyse the edge table, and return the columns that `annotate` adds, by name, with a value for each of its rows.
    `vertices` is the user's table of vertices, if any, and `network` is the `Network` that the edges came from, if any.
    """
    picked = pick_edges(table, options, one_graph_allowed=True)
    all_rows, ids, selection = with_vertices(picked, vertices, options)
    if options.one_way_option and options.multigraph and not options.edge_id_column:
        # Only one of several parallel one-way lines may be an outage, so each row gets its position as its edge id.
        all_rows = all_rows.append_column("edge_id", [np.arange(len(all_rows))])
        ids, options = ids._replace(edge=pa.int64()), dataclasses.replace(options, edge_id_column="edge_id")
    analysis = functools.partial(analyze_edges, ids=ids, selection=selection, is_whole_input=not network)
    results = vars(without_star_points(analysis, all_rows, options, network))
    rows = all_rows[: len(picked.table)]

    # The user's rows and the results are stacked, so that equal ids get equal numbers in all of them.
    tables = [rows, results["verdicts"], results["vertices"], results["edges"], results["outages"] or rows[:0]]
    schema = edge_schema(ids, ["edge_id"]).append(pa.field("vertex", ids.vertex))
    stacked = pa.concat_tables(as_schema(part, schema) for part in tables)
    bounds = pairwise(offsets_of(np.array(list(map(len, tables)))))
    own, verdicts, of_vertices, of_edges, of_outages = starmap(slice, bounds)
    graph = _numbers(stacked["graph_id"])
    src, dst = _vertex_numbers(stacked, graph)
    vertex = np.where(src > 0, src, dst)
    # This key identifies an edge by its ends in either order, and a vertex as an edge whose other end is 0.
    key = np.minimum(src, dst) << 32 | np.maximum(src, dst)
    is_edge = key >> 32 > 0
    if options.min_weight is not None:  # A row below the minimum weight is no edge, so it must match nothing.
        key[own][is_edge[own] & ~(np.asarray(rows["weight"]) >= options.min_weight)] = 0
    is_analysed = np.isin(graph[own], graph[verdicts], kind="table")
    for is_rejected in missing_values(rows, options).values():
        is_analysed &= ~np.asarray(is_rejected, bool)

    def look_up(table: str, name: str, places: Array, otherwise: object = None) -> pa.Array:
        """Return the values of the column `name` of a result table at the row numbers `places`. The number -1 gives
        `otherwise`. The value is null wherever the user's row was not analysed.
        """
        values = results[table][name].take(pa.array(places, mask=places < 0)).fill_null(otherwise)
        return masked(whole(values), is_analysed)

    edge = places_among(key[own], key[of_edges])
    columns = {
        "component_id": look_up("vertices", "component_id", places_among(vertex[own], vertex[of_vertices])),
        "block_id": look_up("edges", "block_id", edge),
        "is_bridge": look_up("edges", "is_bridge", edge, False),
    }
    if options.one_way_option and options.edge_id_column:  # Parallel one-way lines can differ, so their ids count too.
        key = places_among(key, key) << 32 | np.where(is_edge, _numbers(stacked["edge_id"]), 0)
    for name in _losses(options):
        columns[name] = look_up("outages", name, places_among(key[own], key[of_outages]), 0)
    return {name: picked.as_given(values) for name, values in columns.items()}


def _as_matrices(columns: Mapping[str, pa.Array], rows: pa.Table, matrices: Array) -> dict[str, Array]:
    """Put each edge's values where `matrices` has that edge. `columns` has lists for the `rows` of these matrices."""
    graph = np.asarray(columns["component_id"].value_parent_indices())
    if (is_lost := np.asarray(columns["component_id"].flatten().is_null())).any():
        raise InputError(
            f"matrix {graph[is_lost.argmax()]} was not analysed, and arrays have no nulls: "
            "raise max_graph_edges, or drop the matrices that are too large or fail `where`"
        )
    src, dst = (np.asarray(whole(rows[end]).flatten()) for end in ("src", "dst"))
    has_mirror = matrices[graph, dst, src] != 0
    own, mirrors = (np.ravel_multi_index((graph, *ends), matrices.shape) for ends in ((src, dst), (dst, src)))
    small = np.int16 if matrices.shape[1] < 1 << 15 else np.int32  # No id or count is above the number of vertices.
    arrays = {}
    for name, lists in columns.items():
        blank = -1 if name.endswith("_id") else 0
        values = np.asarray(lists.flatten().fill_null(blank) if blank else lists.flatten())
        array = np.full(matrices.size, blank, small if values.dtype == np.int64 else values.dtype)
        array[mirrors[has_mirror]] = values[has_mirror]
        array[own] = values  # An opposite arc with values of its own overwrites its mirror's.
        arrays[name] = array.reshape(matrices.shape)
    return arrays


def _vertex_numbers(rows: pa.Table, graph: Array) -> tuple[Array, Array]:
    """Number the vertices of all graphs from 1, and return the numbers of each row's two ends. A null end gets 0.

    `graph` has the number of each row's graph. The column `vertex` counts as the first end.
    """
    chunks = rows["vertex"].chunks + rows["src"].chunks + rows["dst"].chunks
    labels = _numbers(pa.chunked_array(chunks, rows["src"].type)).reshape(3, -1)
    is_valid = labels > 0
    labels[is_valid] = first_seen((graph << 32 | labels)[is_valid])[0] + 1
    return np.maximum(labels[0], labels[1]), labels[2]


def _numbers(ids: pa.ChunkedArray) -> Array:
    """Number the distinct ids from 1, and return each row's number. A null gets 0."""
    numbers = np.zeros(len(ids), np.int64)
    numbers[np.asarray(ids.is_valid(), bool)] = Runs.find(ids.drop_null(), ids.type).graph_of_rows() + 1
    return numbers
