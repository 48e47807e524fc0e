"""Expand a table with one row for each graph, whose edges are in list columns, to have a row for each edge."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from graphcore.edges.attributes import ATTRIBUTES
from graphcore.edges.columns import ABSENT, ROW, Columns, EdgeLists, Form, plain
from graphcore.edges.fast_arrays import repeated
from graphcore.edges.id_types import FoundColumn, common_type, conform, describe, holds_numbers
from graphcore.edges.nesting import is_list, lengths, whole, without_views
from graphcore.errors import InputError
from graphcore.support.arrays import Array, offsets_of

RENUMBER = "number each graph's vertices from 0, or drop that column"
Lists = tuple[Array, pa.Array]  # A column of lists, as the length of each list and the values of all of them.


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


def edge_counts(table: pa.Table, lists: EdgeLists) -> Array:
    """Return the number of edges that each row lists."""
    sizes, values = _split(whole(without_views(table[lists.ends[0]])))
    return lengths(_as_lists(_side(sizes, values, 0))) if lists.form is Form.INDEX else sizes


class Unlisting:
    """Expands the tables that are read from one file, in which each row is a whole graph, into rows of edges.

    A count such as `num_nodes` can claim any number of isolated vertices in a few bytes. To bound the memory, all the
    tables together may claim at most `allowance` of them.
    """

    def __init__(self, columns: Columns, where: str, allowance: int) -> None:
        assert columns.lists
        self.columns, self.lists, self.where, self.allowance = columns, columns.lists, where, allowance
        self.edge_places: Array | slice = slice(None)  # Which rows of the latest result are the listed edges.

    def edge_rows(self, table: pa.Table, row_numbers: Array) -> pa.Table:
        """Return a row for each edge, each listed or isolated vertex, and each graph without edges.

        An attribute that is a list has an entry for each edge, or for each listed vertex. All other columns are
        repeated. `row_numbers` gives each row's number in the file, for error messages and for `rejects`.
        """
        columns, self.row_numbers = self.columns, row_numbers
        graphs = {name: whole(without_views(table[name])) for name in table.column_names}
        sizes, src, dst = self._ends(graphs)
        edges, ends = {columns.src: src, columns.dst: dst}, [(sizes, src), (sizes, dst)]
        num_listed, listed = _split(graphs.get(str(self.lists.vertices), pa.nulls(len(table))))
        listed_rows: dict[str, pa.Array] = {}  # The columns for the vertices that `nodes` lists.
        for name, column in columns.attributes:
            if column == ABSENT or not is_list(graphs[column].type):
                continue
            counts, edges[column] = _split(graphs[column])
            fault = f"does not have an entry in {column!r} for each"
            if ATTRIBUTES[name].is_of_vertices:
                self._require(counts == num_listed, f"{fault} vertex in `nodes`: mend it")
                listed_rows[column], edges[column] = edges[column], pa.nulls(len(src), edges[column].type)
            else:
                self._require(counts == sizes, f"{fault} edge: mend it")
        shared = {name: graphs[name] for name in columns.all if name not in edges}
        # The row numbers are added only if a row may be rejected. A float may be NaN, and a dictionary may hold a null.
        may_be_null = (
            values.null_count or pa.types.is_floating(values.type) or pa.types.is_dictionary(values.type)
            for values in shared.values()
        )
        if columns.time or columns.attributes or any(may_be_null):
            shared[ROW] = pa.array(row_numbers)
        edge_table = pa.table({name: repeated(values, sizes.cumsum()) for name, values in shared.items()} | edges)

        # The other rows declare a vertex or a graph. Each group of them has the graph of each row, and its own columns.
        groups: list[tuple[Array, dict[str, pa.Array]]] = []
        if self.lists.vertices:
            listed_rows[columns.src] = self._checked_vertices(num_listed, listed, ends)
            groups.append((_owners(num_listed), listed_rows))
        if self.lists.num_nodes or self.lists.features:
            owners, vertices = self._isolated_vertices(graphs, ends)
            groups.append((owners, {columns.src: vertices}))
        groups.append((np.flatnonzero(sizes == 0), {}))
        parts = [
            pa.table({name: values.take(owners) for name, values in shared.items()} | own)
            for owners, own in groups
            if len(owners)
        ]
        if not parts:
            self.edge_places = slice(None)
            return edge_table
        order = np.argsort(np.concatenate([_owners(sizes), *(owners for owners, _ in groups)]), kind="stable")
        self.edge_places = order < len(edge_table)
        return pa.concat_tables([edge_table, *parts], promote_options="permissive").take(order)

    def _require(self, holds: Array, fault: str, sizes: Array | int = 1) -> None:
        """Raise `InputError` with the text `fault`, naming the first input row (graph) for which a check has failed.

        `holds` has the check's results: one for each graph or, if `sizes` is an array, `sizes[g]` of them for graph g.
        """
        if not holds.all():
            raise InputError(f"row {np.repeat(self.row_numbers, sizes)[holds.argmin()]} of {self.where} {fault}")

    def _ends(self, graphs: Mapping[str, pa.Array]) -> tuple[Array, pa.Array, pa.Array]:
        """Return each graph's number of edges, then the first ends of all the edges, and then the second ends."""
        names = self.lists.ends
        sizes, values = _split(graphs[names[0]])
        if self.lists.form is Form.PAIRS:
            counts, ends = _split(values)
            cure = "give each edge two ends, or call a column of two long lists 'edge_index'"
            self._require(counts == 2, f"has something other than pairs in {names[0]!r}: {cure}", sizes)
            return sizes, ends.take(np.arange(0, len(ends), 2)), ends.take(np.arange(1, len(ends), 2))
        if self.lists.form is Form.INDEX:
            fault = f"does not have two lists in {names[0]!r}: if these are pairs, call the column 'edges'"
            self._require((sizes == 2) | (sizes == 0), fault)
            sides = [_side(sizes, values, side) for side in (0, 1)]
        else:
            sides = [graphs[name] for name in names]
        (sizes, src), (dst_sizes, dst) = map(_split, sides)
        cure = "make them equally long (Spark's collect_list drops nulls: collect structs)"
        self._require(sizes == dst_sizes, f"has lists of two lengths in {' and '.join(names)}: {cure}")
        return sizes, src, dst

    def _checked_vertices(self, counts: Array, listed: pa.Array, ends: list[Lists]) -> pa.Array:
        """Check the lists of each graph's vertex ids, and return all the ids, cast to the type of the edges' ends.

        `listed` has the entries of all the lists, and `counts` the length of each list. `ends` has the edges' first and
        second ends, also as lengths and entries.

        Unless they come from a struct's field `id`, the entries could be labels, such as chemical elements, and not
        ids. Such a list is therefore accepted only if it is empty, or has each vertex of its graph exactly once.
        """
        name, dtype = str(self.lists.vertices), ends[0][1].type
        vertices, where = pa.chunked_array([listed]), f"column {name!r} of {self.where}"
        may_be_labels = not name.endswith(".id")
        cure = "if its entries are features of the vertices 0, 1 and so on, call the column 'node_feat'"
        try:
            common_type([describe(vertices, where), FoundColumn(dtype, "each edge")])
        except InputError as error:
            raise InputError(f"{error}; {cure}") if may_be_labels else error from None
        if dtype != pa.null():
            listed = whole(conform(vertices, dtype, where))
        if may_be_labels:
            own = [(counts, listed)]
            is_each_once = (_num_distinct(own) == counts) & (_num_distinct(own + ends) == counts)
            fault = f"does not list each of its vertices once in {name!r}: mend it, or {cure}"
            self._require(is_each_once | (counts == 0), fault)
        return listed

    def _vertex_counts(self, graphs: Mapping[str, pa.Array], name: str) -> tuple[Array, Array]:
        """Return each graph's number of vertices, and a mask of the graphs for which that number is not null.

        The column `name` holds either the number itself, or a list of features with one entry for each vertex.
        """
        column, where = graphs[name], f"column {name!r} of {self.where}"
        if not self.lists.num_nodes:
            return lengths(_as_lists(column)), np.asarray(column.is_valid())
        if not holds_numbers(column.type):
            raise InputError(f"{where} has the type {column.type}: write each graph's number of vertices, or drop it")
        column = conform(pa.chunked_array([column]), pa.int64(), where)
        counts, is_counted = column.fill_null(0).to_numpy(), column.is_valid().to_numpy()
        self._require(counts >= 0, f"has a negative {name}: mend it")
        if self.lists.features:
            fault = f"has no {name}: fill it in, or drop that column, so that {self.lists.features!r} gives the counts"
            self._require(is_counted | np.asarray(graphs[self.lists.ends[0]].is_null()), fault)
        return counts, is_counted

    def _isolated_vertices(self, graphs: Mapping[str, pa.Array], ends: list[Lists]) -> tuple[Array, pa.Array]:
        """Find the vertices that a graph's vertex count implies, but that are on no edge.

        A count of n implies the vertices 0 to n - 1. Returns two arrays with an entry for each isolated vertex: the
        index of its graph, and its id. Raises `InputError` if a count contradicts the edges or is implausibly large.
        """
        name, (sizes, src) = str(self.lists.num_nodes or self.lists.features), ends[0]
        counts, is_counted = self._vertex_counts(graphs, name)
        self.allowance -= int(np.maximum(counts - 2 * sizes, 0).sum(dtype=float))
        if self.allowance < 0:
            fault = f"claims far more vertices in {name} than so little data can mean: mend it, or drop that column"
            self._require(counts < counts.max(initial=0), fault)
        numbers = [self._as_numbers(ids) for _, ids in ends]
        is_numbered = is_counted & _all_below(counts, sizes, numbers[0]) & _all_below(counts, sizes, numbers[1])
        has_other_ids = is_counted & ~is_numbered
        if has_other_ids.any():  # Such a graph's count can add no vertex, so it must agree with the edges.
            count = self.lists.num_nodes or f"count of entries in {name!r}"
            fault = f"has vertices that are not the numbers below its {count}: {RENUMBER}"
            self._require(~has_other_ids | (_num_distinct(ends) == counts), fault)
        owners, vertices = _unused_numbers(np.where(is_numbered, counts, 0), sizes, numbers)
        has_none = np.bincount(owners, minlength=len(sizes)) == 0
        if not (self.lists.num_nodes or self.lists.form is Form.INDEX or plain(name).startswith("node")):
            cure = "call it 'node_feat' if it is of the vertices, or drop it"
            self._require(has_none | (counts != sizes), f"has as many entries in {name!r} as edges: {cure}")
        if not holds_numbers(src.type):
            self._require(has_none, f"has only a number of vertices, but the ids are not numbers: {RENUMBER}")
        try:
            return owners, pa.array(vertices, pa.int64()).cast(pa.int64() if src.type == pa.null() else src.type)
        except pa.ArrowInvalid:
            raise InputError(
                f"column {name!r} of {self.where} counts more vertices than {src.type} can number: widen the ends"
            ) from None

    def _as_numbers(self, ends: pa.Array) -> Array:
        """Return the ends as int64, with -1 for an end that is null or no number."""
        if pa.types.is_integer(ends.type) and not ends.null_count:
            return np.asarray(ends).astype(np.int64, copy=False)
        if not holds_numbers(ends.type):
            return np.full(len(ends), -1)
        return np.asarray(conform(pa.chunked_array([ends]), pa.int64(), f"an edge of {self.where}").fill_null(-1))


def _as_lists(column: pa.Array) -> pa.Array:
    """Give a list type to a column of the null type. Writers infer that type if they see no list."""
    return column.cast(pa.list_(pa.null())) if column.type == pa.null() else column


def _split(column: pa.Array) -> Lists:
    """Return the length of each list in the column, and the values of all the lists."""
    return lengths(_as_lists(column)), _as_lists(column).flatten()


def _side(sizes: Array, values: pa.Array, side: int) -> pa.Array:
    """Return the first (0) or second (1) list in each row of `edge_index`, which is given as lengths and values."""
    return values.take(pa.array(offsets_of(sizes)[:-1] + side, mask=sizes == 0))


def _owners(sizes: Array) -> Array:
    """Return the index of the list that each value belongs to, given the length of each list."""
    return np.repeat(np.arange(len(sizes)), sizes)


def _unused_numbers(counts: Array, sizes: Array, ends: list[Array]) -> tuple[Array, Array]:
    """Return the graph index and the vertex number of each vertex that is on no edge, as two arrays.

    Graph g has the vertices 0 to `counts[g] - 1`, and `sizes[g]` edges. `ends` has two arrays, the first and the second
    ends of all the edges, graph after graph. A graph whose count is 0 is skipped.
    """
    firsts = offsets_of(counts)
    is_unused = np.ones(firsts[-1], bool)
    counted = slice(None) if counts[sizes > 0].all() else np.repeat(counts > 0, sizes)
    shift = np.repeat(firsts[:-1], sizes)[counted]
    for end in ends:
        is_unused[end[counted] + shift] = False
    unused = np.flatnonzero(is_unused)
    graphs = np.searchsorted(firsts, unused, side="right") - 1
    return graphs, unused - firsts[graphs]


def _all_below(counts: Array, sizes: Array, ends: Array) -> Array:
    """Return for each graph g whether all its entries in `ends` are from 0 to `counts[g] - 1`.

    `ends` has `sizes[g]` vertex numbers for graph g, graph after graph. They are compared as unsigned integers, so that
    a negative number fails too.
    """
    holds, has_edges = np.ones(len(sizes), bool), sizes > 0
    greatest = np.maximum.reduceat(ends.view(np.uint64), offsets_of(sizes)[:-1][has_edges])
    holds[has_edges] = greatest < counts[has_edges].view(np.uint64)
    return holds


def _num_distinct(columns: Sequence[Lists]) -> Array:
    """Return for each graph the number of distinct non-null ids in its lists in all these columns together.

    Each column has one list for each graph, and is given as the lengths of the lists and their concatenated values.
    """
    ids = [pa.chunked_array([values]) for _, values in columns]
    dtype = common_type([describe(values, "an edge") for values in ids])
    chunks = [whole(conform(values, dtype, "an edge").cast(dtype)) for values in ids]
    rows = pa.table({"graph": np.concatenate([_owners(sizes) for sizes, _ in columns]), "id": pa.chunked_array(chunks)})
    distinct = rows.drop_null().group_by(["graph", "id"], use_threads=False).aggregate([])
    return np.bincount(distinct["graph"].to_numpy(), minlength=len(columns[0][0]))
