"""Expand a table with one row for each graph, whose edges are in list columns, to have a row for each edge."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from graphcore.edges.attributes import ATTRIBUTES
from graphcore.edges.columns import ABSENT, ROW, Columns, Form, plain
from graphcore.edges.fast_arrays import repeated
from graphcore.edges.id_types import FoundColumn, common_type, conform, describe, holds_numbers
from graphcore.edges.list_views import Lists, as_lists, interleaved
from graphcore.edges.nesting import is_list, lengths, whole, without_views
from graphcore.errors import InputError
from graphcore.kernels.graph.grouping import mark_numbers
from graphcore.support.arrays import Array, offsets_of

RENUMBER = "number each graph's vertices from 0, or drop that column"


def end_types(columns: Columns, stored: Mapping[str, FoundColumn]) -> dict[str, FoundColumn]:
    """Return the types that the columns of ends and edge ids will have once their lists are expanded into rows.

    The table has a whole graph in each row. `stored` describes its list columns by name, as they are in the input.
    """
    assert columns.lists
    sources = {columns.src: columns.lists.ends[0], columns.dst: columns.lists.ends[-1]}
    if columns.edge_id:
        sources[columns.edge_id] = columns.edge_id
    found = {}
    for column, source in sources.items():
        dtype = stored[source].type
        for _ in range(1 if column == source else 2):  # Pairs and `edge_index` are lists of lists.
            dtype = dtype.value_type if is_list(dtype) else dtype
        found[column] = stored[source]._replace(type=dtype)
    return found


class Unlisting:
    """Expands the tables that are read from one file, in which each row is a whole graph, into rows of edges.

    A count such as `num_nodes` can claim any number of isolated vertices in a few bytes. To bound the memory, all the
    tables together may claim at most `allowance` of them.
    """

    def __init__(self, columns: Columns, where: str, allowance: int) -> None:
        assert columns.lists
        self.columns, self.lists, self.where, self.allowance = columns, columns.lists, where, allowance

    def edge_rows(self, table: pa.Table, row_numbers: Array) -> pa.Table:
        """Return a row for each edge, each listed or isolated vertex, and each graph without edges.

        An attribute that is a list has an entry for each edge, or for each listed vertex. All other columns are
        repeated. `row_numbers` gives each row's number in the file, for error messages and for `rejects`.
        """
        columns, self.row_numbers = self.columns, row_numbers
        graphs = {name: whole(without_views(table[name])) for name in table.column_names}
        src, dst = ends = self._ends(graphs)
        edges = {columns.src: src, columns.dst: dst}
        listed = Lists.of(graphs.get(str(self.lists.vertices), pa.nulls(len(table))))
        listed_rows: dict[str, Lists] = {}  # The columns for the vertices that `nodes` lists.
        for name, column in columns.attributes:
            if column == ABSENT or not is_list(graphs[column].type):
                continue
            edges[column] = values = Lists.of(graphs[column])
            fault = f"does not have an entry in {column!r} for each"
            if ATTRIBUTES[name].is_of_vertices:
                self._require(values.sizes == listed.sizes, f"{fault} vertex in `nodes`: mend it")
                listed_rows[column], edges[column] = values, Lists.of_nulls(src.sizes, values.values.type)
            else:
                self._require(values.sizes == src.sizes, f"{fault} edge: mend it")
        shared = {name: graphs[name] for name in columns._replace(conditions=()).all if name not in edges}
        # The row numbers are added only if a row may be rejected. A float may be NaN, and a dictionary may hold a null.
        may_be_null = (
            values.null_count or pa.types.is_floating(values.type) or pa.types.is_dictionary(values.type)
            for values in graphs.values()
            if not is_list(values.type)
        )
        if columns.time or columns.attributes or any(may_be_null):
            shared[ROW] = pa.array(row_numbers)

        # After a graph's edges come the rows that declare a vertex or the graph. Each group has only some columns.
        groups = []
        if self.lists.vertices:
            groups.append(listed_rows | {columns.src: self._checked_vertices(listed, ends)})
        if self.lists.num_nodes or self.lists.features:
            groups.append({columns.src: self._isolated_vertices(graphs, ends)})
        groups.append({columns.src: Lists.of_nulls((src.sizes == 0).astype(np.int64))})
        groups = [edges, *(group for group in groups if len(group[columns.src].values))]
        sizes = [group[columns.src].sizes for group in groups]
        self.num_edges, self.offsets = src.sizes, offsets_of(np.sum(sizes, axis=0))
        rows = {name: repeated(values, self.offsets[1:]) for name, values in shared.items()}
        for name in edges:
            parts = zip(groups, sizes, strict=True)
            rows[name] = interleaved([group.get(name) or Lists.of_nulls(counts) for group, counts in parts])
        return pa.table(rows)

    def as_given(self, values: pa.Array, table: pa.Table) -> pa.Array:
        """Turn a value for each row of the latest `edge_rows` into a list for each graph, with those of its edges.

        `table` has the graphs before `where` was applied. The edges of a graph that was left out get nulls.
        """
        rows = Lists.of(whole(without_views(table[self.lists.ends[0]])))
        sizes = (_sides(rows)[0] if self.lists.form is Form.INDEX else rows).sizes
        parts = [Lists(values, self.num_edges, self.offsets), Lists.of_nulls(sizes - self.num_edges)]
        return pa.ListArray.from_arrays(offsets_of(sizes), interleaved(parts))

    def _require(self, holds: Array, fault: str, sizes: Array | int = 1) -> None:
        """Raise `InputError` with the text `fault`, naming the first input row (graph) for which a check has failed.

        `holds` has the check's results: one for each graph or, if `sizes` is an array, `sizes[g]` of them for graph g.
        """
        if not holds.all():
            raise InputError(f"row {np.repeat(self.row_numbers, sizes)[holds.argmin()]} of {self.where} {fault}")

    def _ends(self, graphs: Mapping[str, pa.Array]) -> list[Lists]:
        """Return each graph's list of first ends, and its list of second ends."""
        names = self.lists.ends
        rows = Lists.of(graphs[names[0]])
        if self.lists.form is Form.PAIRS:
            pairs = as_lists(rows.values)
            cure = "give each edge two ends, or call a column of two long lists 'edge_index'"
            self._require(lengths(pairs) == 2, f"has something other than pairs in {names[0]!r}: {cure}", rows.sizes)
            return [Lists(pairs.flatten(), rows.sizes, 2 * rows.starts + side, step=2) for side in (0, 1)]
        if self.lists.form is Form.INDEX:
            fault = f"does not have two lists in {names[0]!r}: if these are pairs, call the column 'edges'"
            self._require((rows.sizes == 2) | (rows.sizes == 0), fault)
            src, dst = _sides(rows)
        else:
            src, dst = rows, Lists.of(graphs[names[1]])
        cure = "make them equally long (Spark's collect_list drops nulls: collect structs)"
        self._require(src.sizes == dst.sizes, f"has lists of two lengths in {' and '.join(names)}: {cure}")
        return [src, dst]

    def _checked_vertices(self, listed: Lists, ends: list[Lists]) -> Lists:
        """Check each graph's list of vertex ids, and return the lists, cast to the type of the edges' `ends`.

        Unless they come from a struct's field `id`, the entries could be labels, such as chemical elements, and not
        ids. Such a list is therefore accepted only if it is empty, or has each vertex of its graph exactly once.
        """
        name, dtype = str(self.lists.vertices), ends[0].values.type
        vertices, where = pa.chunked_array([listed.values]), f"column {name!r} of {self.where}"
        may_be_labels = not name.endswith(".id")
        cure = "if its entries are features of the vertices 0, 1 and so on, call the column 'node_feat'"
        try:
            common_type([describe(vertices, where), FoundColumn(dtype, "each edge")])
        except InputError as error:
            raise InputError(f"{error}; {cure}") if may_be_labels else error from None
        if dtype != pa.null():
            listed = listed._replace(values=whole(conform(vertices, dtype, where)))
        if may_be_labels:
            counts = listed.sizes
            is_each_once = (_num_distinct([listed]) == counts) & (_num_distinct([listed, *ends]) == counts)
            fault = f"does not list each of its vertices once in {name!r}: mend it, or {cure}"
            self._require(is_each_once | (counts == 0), fault)
        return listed

    def _vertex_counts(self, graphs: Mapping[str, pa.Array], name: str) -> tuple[Array, Array]:
        """Return each graph's number of vertices, and a mask of the graphs for which that number is not null.

        The column `name` holds either the number itself, or a list of features with one entry for each vertex.
        """
        column, where = graphs[name], f"column {name!r} of {self.where}"
        if not self.lists.num_nodes:
            return lengths(as_lists(column)), np.asarray(column.is_valid())
        if not holds_numbers(column.type):
            raise InputError(f"{where} has the type {column.type}: write each graph's number of vertices, or drop it")
        column = conform(pa.chunked_array([column]), pa.int64(), where)
        counts, is_counted = column.fill_null(0).to_numpy(), column.is_valid().to_numpy()
        self._require(counts >= 0, f"has a negative {name}: mend it")
        if self.lists.features:
            fault = f"has no {name}: fill it in, or drop that column, so that {self.lists.features!r} gives the counts"
            self._require(is_counted | np.asarray(graphs[self.lists.ends[0]].is_null()), fault)
        return counts, is_counted

    def _isolated_vertices(self, graphs: Mapping[str, pa.Array], ends: list[Lists]) -> Lists:
        """List for each graph the vertices that its vertex count implies, but that are on no edge.

        A count of n implies the vertices 0 to n - 1. Raises `InputError` if a count contradicts the edges or is
        implausibly large.
        """
        name, sizes, dtype = str(self.lists.num_nodes or self.lists.features), ends[0].sizes, ends[0].values.type
        counts, is_counted = self._vertex_counts(graphs, name)
        self.allowance -= int(np.maximum(counts - 2 * sizes, 0).sum(dtype=float))
        if self.allowance < 0:
            fault = f"claims far more vertices in {name} than so little data can mean: mend it, or drop that column"
            self._require(counts < counts.max(initial=0), fault)
        offsets = offsets_of(counts)
        is_on_edge, is_numbered = np.zeros(offsets[-1], bool), is_counted.copy()
        marks = is_on_edge.view(np.uint8), is_numbered.view(np.uint8)
        for numbers, _, starts, step in map(self._as_numbers, ends):
            mark_numbers(np.asarray(numbers), sizes, starts, step, offsets, *marks)
        has_other_ids = is_counted & ~is_numbered
        if has_other_ids.any():  # Such a graph's count can add no vertex, so it must agree with the edges.
            count = self.lists.num_nodes or f"count of entries in {name!r}"
            fault = f"has vertices that are not the numbers below its {count}: {RENUMBER}"
            self._require(~has_other_ids | (_num_distinct(ends) == counts), fault)
            is_on_edge |= np.repeat(has_other_ids, counts)
        places = np.flatnonzero(~is_on_edge)
        num_isolated = np.diff(np.searchsorted(places, offsets))
        vertices, has_none = pa.array(places - np.repeat(offsets[:-1], num_isolated)), num_isolated == 0
        if not (self.lists.num_nodes or self.lists.form is Form.INDEX or plain(name).startswith("node")):
            cure = "call it 'node_feat' if it is of the vertices, or drop it"
            self._require(has_none | (counts != sizes), f"has as many entries in {name!r} as edges: {cure}")
        if not holds_numbers(dtype):
            self._require(has_none, f"has only a number of vertices, but the ids are not numbers: {RENUMBER}")
        try:
            return Lists.cut(vertices.cast(dtype) if len(places) and dtype != pa.null() else vertices, num_isolated)
        except pa.ArrowInvalid:
            raise InputError(
                f"column {name!r} of {self.where} counts more vertices than {dtype} can number: widen the ends"
            ) from None

    def _as_numbers(self, ends: Lists) -> Lists:
        """Return the ends as signed integers, with -1 for an end that is null or no number."""
        dtype = ends.values.type
        if pa.types.is_integer(dtype):
            numbers = ends.values if pa.types.is_signed_integer(dtype) else ends.values.cast(pa.int64(), safe=False)
        elif holds_numbers(dtype):
            numbers = whole(conform(pa.chunked_array([ends.values]), pa.int64(), f"an edge of {self.where}"))
        else:
            numbers = pa.nulls(len(ends.values), pa.int8())
        return ends._replace(values=numbers.fill_null(-1) if numbers.null_count else numbers)


def _sides(rows: Lists) -> list[Lists]:
    """Return the first lists of the rows of `edge_index`, and the second. A row without lists has two empty ones."""
    values, sizes, starts, _ = Lists.of(rows.values)
    sizes, first, has_lists = np.append(sizes, 0), rows.starts[:-1], rows.sizes > 0
    return [Lists(values, sizes[side] * has_lists, starts[side]) for side in (first, first + has_lists)]


def _num_distinct(columns: Sequence[Lists]) -> Array:
    """Return for each graph the number of distinct non-null ids in its lists in all these columns together."""
    ids = [pa.chunked_array([interleaved([lists])]) for lists in columns]
    dtype = common_type([describe(values, "an edge") for values in ids])
    chunks = [whole(conform(values, dtype, "an edge").cast(dtype)) for values in ids]
    graphs = np.arange(len(columns[0].sizes))
    owners = np.concatenate([np.repeat(graphs, lists.sizes) for lists in columns])
    rows = pa.table({"graph": owners, "id": pa.chunked_array(chunks)})
    distinct = rows.drop_null().group_by(["graph", "id"], use_threads=False).aggregate([])
    return np.bincount(distinct["graph"].to_numpy(), minlength=len(graphs))
