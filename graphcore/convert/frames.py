"""Convert a user's table, frame or dict of columns into an edge table.

`pick_edges` and `pick_vertices` find the columns that the options need and convert only those to Arrow.
`with_vertices` then gives the ids of both tables a common type, and joins them into one edge table.
"""

import contextlib
import dataclasses
from collections.abc import Container, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.batches.left_out import left_out_vertices, refuse_edges_at
from graphcore.convert.arrow_values import as_column, as_table, holds_objects
from graphcore.convert.graph6_column import as_edge_lists, graph6_column
from graphcore.convert.matrices import rows_of_matrices
from graphcore.convert.recognize import are_matrices, are_records, is_instance, require_columns_of_ends
from graphcore.convert.records import as_columns, events_as_columns
from graphcore.edges.attributes import attributes_of
from graphcore.edges.columns import (
    GRAPH_NAMES,
    INDEX_NAME,
    ONE_GRAPH,
    POSITION,
    ROW,
    USUAL_NAMES,
    Columns,
    as_asked,
    has_graph_column,
    may_hold_features,
    may_hold_ids,
    plain,
    require_attributes,
    require_conditions,
    usual_ends,
)
from graphcore.edges.conditions import conditions_of
from graphcore.edges.edge_table import column_of, conform_graph_ids, conform_table, joined_tables, settle_types
from graphcore.edges.fast_arrays import repeated
from graphcore.edges.filtering import (
    Selection,
    applies_only_to_edges,
    as_removals,
    leave_out,
    matching,
    with_left_out_vertices,
)
from graphcore.edges.graph_rows import Unlisting
from graphcore.edges.id_types import FoundColumn, IdTypes, describe
from graphcore.edges.nesting import Nesting, is_list, pick, whole, without_views
from graphcore.errors import InputError
from graphcore.feeds.changes import with_fingerprints
from graphcore.feeds.events import Events
from graphcore.feeds.layout import columns_in
from graphcore.options import DEBEZIUM, DELTA, GraphOptions, vertex_allowance
from graphcore.support.arrays import Array, offsets_of

RELABEL = "number the vertices, as networkx.convert_node_labels_to_integers does, or make strings of them"


class Picked:
    """The needed columns of a user's table, with a row for each edge or vertex, and ids still in the user's types.

    Attributes:
        table: The rows. A row that fails the option `where` has only nulls.
        unexpanded: The same, but before any rows of whole graphs were expanded. Only this has the ids of such graphs.
        unfiltered: Those rows before `where` was applied.
        columns: Which column holds the graph id, each end and each attribute.
        where: The table's name in error messages.
        changes: If the table is the change feed of a database table: the operation, key and position of each row.
        is_matching: A mask of the rows that meet the option `where`, or None if all do.
    """

    def __init__(self, table: pa.Table, columns: Columns, where: str, graph_id: dict[str, Any] | None = None) -> None:
        """Filter `table` by the conditions in `columns`, and expand any rows that hold whole graphs into edges.

        `where` names the table in error messages. `graph_id`, if given, is the graph id for all the rows, in place of
        the placeholder column ONE_GRAPH. It maps the name of each column of the id to an array of one value.
        """
        self.changes = Events(table, columns, where).changes() if columns.feed else None
        table = self.changes.rows if self.changes else table
        if graph_id:
            table, columns = table.drop_columns(ONE_GRAPH), columns._replace(graph=tuple(graph_id))
            for name, part in graph_id.items():
                table = table.append_column(name, part.take(np.zeros(len(table), int)))
        self.unfiltered, self.columns, self.where, self.selection = table, columns, where, Selection()
        self.is_matching = matching(table, columns, where, self.selection)
        self.table = self.unexpanded = table = leave_out(table, self.is_matching, columns)
        if columns.lists:
            # Older versions of Arrow have no `nbytes` for the string views that Polars gives.
            size = sum(batch.get_total_buffer_size() for batch in table.to_batches())
            self.unlisting = Unlisting(columns._replace(graph=()), where, vertex_allowance(size))
            self.table = self.unlisting.edge_rows(table, np.arange(len(table)))

    def as_given(self, values: pa.Array) -> pa.Array:
        """Turn a value for each row of `table` into one for each of the user's rows: for a whole graph, a list."""
        return self.unlisting.as_given(values, self.unfiltered) if self.columns.lists else values

    def edge_table(self, ids: IdTypes, options: GraphOptions, as_runs: bool = False) -> pa.Table:
        """Return the rows as an edge table with the id types `ids`.

        The rows of a database table's change feed also get columns for their operation, primary key and order.
        With `as_runs`, the ids of whole graphs are run-end encoded, unless a row may have to be taken out.
        """
        graph = None
        if not (self.columns.is_split or set(self.columns.graph).issubset(self.table.column_names)):
            graph = whole(conform_graph_ids(self.unexpanded, self.columns.graph, ids.graph, self.where))
            ends, as_runs = self.unlisting.offsets[1:], as_runs and ROW not in self.table.column_names
            graph = pa.RunEndEncodedArray.from_arrays(ends, graph) if as_runs else repeated(graph, ends)
        edges = conform_table(self.table, self.columns, ids, self.where, graph)
        edges = as_removals(edges, self.is_matching, self.columns)
        return with_fingerprints(self.changes.added_to(edges), ids, options) if self.changes else edges

    def describe(self, name: str) -> FoundColumn:
        """Return the facts about an id column from which `settle_types` chooses a common type."""
        table = self.table if name in self.table.column_names else self.unexpanded
        return describe(table[name], column_of(name, self.where))


class Frame:
    """A user's table, frame or dict of columns. A column is converted to Arrow only if the options may need it."""

    def __init__(self, data: Any, options: GraphOptions, where: str) -> None:
        if type(data).__name__.endswith("GroupBy"):
            raise InputError(f"{where} is grouped already: pass the frame itself, and name its key with graph_column=")
        if is_instance(data, "pandas", "DataFrame") and not {None, *data.columns}.issuperset(data.index.names):
            data = data.reset_index(allow_duplicates=True)  # A named index counts as a column, as it does in Parquet.
        if is_instance(data, "polars", "DataFrame"):
            for name in may_hold_ids(data.columns, options):
                if holds_objects(data[name]):
                    raise InputError(f"{column_of(name, where)} holds Python objects: give it integers or strings")
        if not (hasattr(data, "keys") or isinstance(data, pa.RecordBatch)):  # Others cannot be read by column.
            data = as_table(data)
        self.data, self.where = data, where
        keys = list(data.keys() if hasattr(data, "keys") else data.column_names)
        self.names = list(map(str, keys))
        self._keys = dict(zip(self.names, keys, strict=True))
        self._converted: dict[str, pa.ChunkedArray] = {}
        # Finding the columns needs their types. If a column cannot be converted, that only matters once it is used.
        for name in may_hold_ids(self.names, options):
            with contextlib.suppress(InputError, KeyError):  # Arrow raises KeyError if two columns have the name.
                self._converted[name] = self.column(name)
        self.has_lists = INDEX_NAME in self.names or any(is_list(column.type) for column in self._converted.values())
        if self.has_lists:
            for name in set(filter(may_hold_features, self.names)) - self._converted.keys():
                with contextlib.suppress(InputError, KeyError):
                    self._converted[name] = as_column(_lengths_only(data[name]), name)
        self.nesting = Nesting(pa.schema((name, column.type) for name, column in self._converted.items()))

    def column(self, name: str) -> pa.ChunkedArray:
        """Return a top-level column as Arrow data."""
        if name in self._converted:
            return self._converted[name]
        return as_column(self.data[self._keys[name]], column_of(name, self.where))

    def other_than(self, names: Container[str]) -> dict[str, Any]:
        """Return the columns that have none of these names, as the user gave them."""
        return {name: self.data[key] for name, key in self._keys.items() if plain(name) not in names}

    def columns(self, options: GraphOptions, has_vertices: bool = False) -> Columns:
        """Find which columns hold the ids and attributes of the edges or, with `has_vertices`, of the vertices."""
        return columns_in(self.names, options, self.where, None, self.nesting.types, has_vertices)

    def table_of(self, names: Sequence[str]) -> pa.Table:
        """Return the columns `names` as an Arrow table.

        A dotted name such as `src.id` selects a struct's field. The special name ONE_GRAPH gives a column of zeros,
        which serves as the graph id when all the rows are one graph.
        """
        paths = {name: self.nesting.paths.get(name, (name,)) for name in names if name != ONE_GRAPH}
        table = pick(as_table({path[0]: self.column(path[0]) for path in paths.values()}), paths)
        return table.append_column(ONE_GRAPH, pa.repeat(0, len(table))) if ONE_GRAPH in names else table


def _lengths_only(features: Any) -> Any:
    """Replace each graph's list of vertex features by a list of as many nulls, since only its length is used.

    `features` is a column with an entry for each graph, which may be a list, an array or a tensor. A one-dimensional
    column that does not hold Python objects is returned unchanged.
    """
    if not (holds_objects(features) or getattr(features, "ndim", 0) > 1):
        return features
    sizes = np.array([_length(entry) for entry in features], np.int64)
    if (sizes < 0).all():
        return pa.nulls(len(sizes))
    offsets = offsets_of(sizes.clip(0))
    return pa.LargeListArray.from_arrays(offsets, pa.nulls(offsets[-1]), mask=pa.array(sizes < 0))


def _length(entry: Any) -> int:
    """Return the length of a list, the number of rows of an array or tensor, and -1 for any other value."""
    if getattr(entry, "shape", None):
        return int(entry.shape[0])
    return len(entry) if isinstance(entry, list | tuple) else -1


def pick_edges(data: Any, options: GraphOptions, one_graph_allowed: bool = False) -> Picked:
    """Find the columns of edges in a user's table, frame or dict of columns, and convert only those to Arrow.

    With `one_graph_allowed`, graph ids may be missing: a table of just two columns, besides any attributes, is one
    graph with the id 0, and a row that holds a whole graph has its row number as its id. A batch of adjacency
    matrices is read as such rows.
    """
    if are_matrices(data):
        options = (
            dataclasses.replace(options, one_graph=True) if options.split_components and len(data) < 2 else options
        )
        data = rows_of_matrices(data, options)
    frame = Frame(data, options, "the table")
    if name := graph6_column(frame.names, options):
        lists = as_edge_lists(frame.column(name), column_of(name, frame.where))
        frame = Frame(frame.other_than(lists) | lists, options, frame.where)
    may_lack_ids = options.reads_no_graph_ids or (one_graph_allowed and not options.graph_column)
    if may_lack_ids and not (frame.has_lists or options.is_table_feed):
        options = _options_for_two_columns(frame, options)
    columns = frame.columns(options)
    table = frame.table_of(columns.columns_to_read)
    if columns.lists:
        _refuse_tuple_vertices(frame.data, columns)
        if POSITION in columns.graph and not one_graph_allowed:
            raise InputError(f"the table has no column 'graph_id': name one with {options.spelled('graph_column')}")
        table = table.append_column(POSITION, pa.arange(0, len(table)))
    return Picked(table, columns, frame.where)


def _options_for_two_columns(frame: Frame, options: GraphOptions) -> GraphOptions:
    """If the table has just two columns besides its attributes, return options that read them as one graph's ends.

    The options are returned unchanged for any other table. They are also unchanged if one of the two columns is named
    like a graph id, or if only one is named like an end, because an end is then probably missing.
    """
    others = {plain(str(attribute.column_in(options))) for attribute in attributes_of(options)}
    others |= {plain(condition.column) for condition in conditions_of(options)} - USUAL_NAMES
    names = [name for name in frame.names if plain(name) not in others]
    spellings = set(map(plain, names))
    if not len(names) == len(spellings) == 2 or spellings.intersection(GRAPH_NAMES):
        return options
    if options.src_column or options.dst_column:
        return dataclasses.replace(options, one_graph=True)
    if len(spellings & USUAL_NAMES) == 1:
        return options
    cure = f"name them with {options.spelled('src_column', 'dst_column')}"
    require_columns_of_ends({name: frame.column(name) for name in names}, cure)
    src, dst = usual_ends(tuple(names)) or names
    return dataclasses.replace(options, one_graph=True, src_column=src, dst_column=dst)


def _refuse_tuple_vertices(data: Any, columns: Columns) -> None:
    """Raise `InputError` if the columns of ends hold tuples that seem to be vertices, like a grid's (x, y).

    Arrow would read each tuple as a list of a whole graph's ends. That reading is accepted if the tuples differ in
    length, or if every row has a different graph id.
    """
    if not (hasattr(data, "keys") and columns.src in data and type(next(iter(data[columns.src]), None)) is tuple):
        return
    lengths = {len(end) for end in (*data[columns.src], *data[columns.dst]) if type(end) is tuple}
    graph_ids = list(zip(*(data[name] for name in columns.graph if name in data), strict=True))
    if len(lengths) == 1 and not (graph_ids and len(set(graph_ids)) == len(graph_ids)):
        raise InputError(
            f"the table has tuples as vertices, which no table can hold: {RELABEL}; "
            "if each row is a whole graph, pass lists in place of the tuples"
        )


def pick_vertices(data: Any, options: GraphOptions, edges: Picked | None = None) -> Picked:
    """Find the needed columns in a user's table of vertices, and convert only those to Arrow.

    If the table has no graph ids, and all the rows of `edges` belong to one graph, the vertices get that graph's id.
    """
    frame = Frame(data, options, "the table of vertices")
    names = [*frame.nesting.types]
    names += [name.removeprefix("payload.").removeprefix("after.") for name in names]  # Debezium nests a row.
    graph_id = None
    if edges and not options.split_components and not has_graph_column(names, options):
        parts = {name: without_views(edges.unexpanded[name]).drop_null().unique() for name in edges.columns.graph}
        if all(len(part) == 1 for part in parts.values()):
            graph_id, options = parts, dataclasses.replace(options, graph_column=(), one_graph=True)
    columns = frame.columns(options, has_vertices=True)
    return Picked(frame.table_of(columns.columns_to_read), columns, frame.where, graph_id)


def take_vertices(options: Mapping[str, object]) -> tuple[dict[str, object], Any]:
    """Take the table out of the keyword `vertices`. Return a copy of the keywords, and the table or None.

    `GraphOptions` can hold only text for this option, so in the copy the table is replaced by a placeholder string.
    """
    vertices = options.get("vertices")
    if vertices is None:
        return dict(options), None
    if isinstance(vertices, str | PathLike):
        raise InputError(
            f"vertices= takes a table, not the path {vertices!r}: read it, as with pyarrow.parquet.read_table"
        )
    if are_records(vertices):
        vertices = events_as_columns(vertices) if options.get("feed") in (DEBEZIUM, DELTA) else as_columns(vertices)
    return {**options, "vertices": "a table"}, vertices


def with_vertices(
    edges: Picked, vertices: Any, options: GraphOptions, as_runs: bool = False
) -> tuple[pa.Table, IdTypes, Selection]:
    """Build one edge table from the edges and, unless it is None, the user's table of vertices, whose rows come last.

    Returns the edge table, its id types, and a summary of which rows met the option `where`. With `as_runs`, the
    graph ids may be run-end encoded, which only `analyze_edges` takes.
    """
    tables = [edges] if vertices is None else [edges, pick_vertices(vertices, options, edges)]
    for table in tables:
        table.columns = as_asked(table.columns, options, table.where)
    all_columns = [table.columns for table in tables]
    require_attributes(all_columns, options)
    require_conditions(all_columns, options)
    rows, ids = _edge_table(tables, options, as_runs and vertices is None)
    refuse_edges_at(switched_off(tables, options), [rows], options)
    edges.selection.needs_edges = applies_only_to_edges(all_columns, options)
    return rows, ids, edges.selection


def switched_off(tables: Sequence[Picked], options: GraphOptions) -> Array:
    """Return a hash for each vertex whose rows in these tables all fail the option `where`."""
    unfiltered = []
    for table in tables:
        columns = with_left_out_vertices(table.columns)
        if columns and table.is_matching is not None and not options.is_feed:
            unfiltered.append(Picked(table.unfiltered, columns, table.where))
    if not unfiltered:
        return np.empty(0, np.uint64)
    return left_out_vertices([_edge_table(unfiltered, options)[0]], [_edge_table(tables, options)[0]], options)


def _edge_table(tables: Sequence[Picked], options: GraphOptions, as_runs: bool = False) -> tuple[pa.Table, IdTypes]:
    """Return the rows of all the tables as one edge table, with the id types that were chosen for it."""
    ids = settle_types([(table.columns, table.describe) for table in tables], options.graph_column)
    return joined_tables([table.edge_table(ids, options, as_runs) for table in tables], ids), ids
