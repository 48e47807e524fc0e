"""Tables with one row for each graph, whose edges are in lists: from such a row to a row for each edge."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from graphcore.edges.attributes import ATTRIBUTES
from graphcore.edges.columns import ABSENT, ROW, Columns, EdgeLists, Form, plain
from graphcore.edges.id_types import FoundColumn, common_type, conform, describe, id_type
from graphcore.edges.nesting import is_list, lengths, whole
from graphcore.edges.selecting import repeated
from graphcore.errors import InputError
from graphcore.support.arrays import Array, offsets_of

RENUMBER = "number each graph's vertices from 0, or drop that column"


def end_types(columns: Columns, stored: Mapping[str, FoundColumn]) -> dict[str, FoundColumn]:
    """Return the types of the ends and edge ids, given the types of the list columns that hold them."""
    assert columns.lists
    depth = 1 if columns.lists.form is Form.LISTS else 2
    lists = [(columns.src, columns.lists.ends[0], depth), (columns.dst, columns.lists.ends[-1], depth)]
    found = {}
    for column, name, depth in lists + [(name, name, 1) for name in [columns.edge_id] if name]:
        kind = stored[name].type
        for _ in range(depth):
            kind = kind.value_type if is_list(kind) else kind
        found[column] = stored[name]._replace(type=kind)
    return found


class Unlisting:
    """Turns the graph rows of one file or table into edge rows.

    Isolated vertices take no room there, so at most `allowance` of them may be claimed.
    """

    def __init__(self, columns: Columns, where: str, allowance: int) -> None:
        assert columns.lists
        self.columns = columns
        self.lists: EdgeLists = columns.lists
        self.where = where
        self.allowance = allowance
        self.row_numbers: Array = np.empty(0, np.int64)  # of the table at hand

    def edge_rows(self, table: pa.Table, row_numbers: Array) -> pa.Table:
        """Return a row for each edge, and for each vertex or graph that no edge declares.

        An attribute that is a list has an entry for each edge, or each listed vertex. All other columns are repeated.
        """
        self.row_numbers = row_numbers
        table = pa.table([without_views(column) for column in table.columns], table.column_names)
        sizes, src, dst = self._ends(table)
        lists = {
            column: ATTRIBUTES[name].is_of_vertices
            for name, column in self.columns.attributes
            if column != ABSENT and is_list(table[column].type)
        }
        of_edges = {name: self._entries(table, name, sizes, "edge") for name in lists if not lists[name]}
        of_vertices = {
            name: self._entries(table, name, self._num_listed(table), "vertex in `nodes`")
            for name in lists
            if lists[name]
        }
        others = table.select(
            [name for name in self.columns.all if name not in (self.columns.src, self.columns.dst, *lists)]
        )
        may_be_null = (column.null_count or not _is_never_null(column.type) for column in others.columns)
        if self.columns.time or self.columns.attributes or any(may_be_null):
            others = others.append_column(ROW, pa.array(row_numbers))  # for the rejects
        empty = np.flatnonzero(sizes == 0)
        declared = [
            self._listed_vertices(table, sizes, src, dst),
            self._counted_vertices(table, sizes, src, dst),
            (empty, pa.nulls(len(empty), src.type)),
        ]
        parts, owners = [self._with_ends(_repeated(others, sizes), src, dst, of_edges)], []
        for rows, attributes in zip(declared, [of_vertices, {}, {}], strict=True):
            if rows and len(graphs := rows[0]):
                parts.append(self._with_ends(others.take(graphs), rows[1], pa.nulls(len(graphs), dst.type), attributes))
                owners.append(graphs)
        for name in of_vertices:
            parts[0] = parts[0].append_column(name, pa.nulls(len(parts[0]), of_vertices[name].type))
        if not owners:
            return parts[0]
        order = np.argsort(np.concatenate([np.repeat(np.arange(len(sizes)), sizes), *owners]), kind="stable")
        return pa.concat_tables(parts, promote_options="permissive").take(order)

    def _with_ends(self, others: pa.Table, src: pa.Array, dst: pa.Array, listed: Mapping[str, pa.Array]) -> pa.Table:
        names = [*others.column_names, self.columns.src, self.columns.dst, *listed]
        return pa.table([*others.columns, src, dst, *listed.values()], names)

    def _num_listed(self, table: pa.Table) -> Array:
        return lengths(whole(table[self.lists.vertices])) if self.lists.vertices else np.zeros(len(table), int)

    def _entries(self, table: pa.Table, name: str, sizes: Array, what: str) -> pa.Array:
        lists = whole(table[name])
        self._require(lengths(lists) == sizes, f"does not have an entry in {name!r} for each {what}: mend it")
        return lists.flatten()

    def _require(self, holds: Array, fault: str, graphs: Array | None = None) -> None:
        """Raise `InputError` for the first graph where `holds` is false. `graphs` may give each entry's graph."""
        if not holds.all():
            graph = np.argmin(holds) if graphs is None else graphs[np.argmin(holds)]
            raise InputError(f"row {self.row_numbers[graph]} of {self.where} {fault}")

    def _ends(self, table: pa.Table) -> tuple[Array, pa.Array, pa.Array]:
        """Return each graph's number of edges, and all the ends."""
        names, depth = self.lists.ends, 1 if self.lists.form is Form.LISTS else 2
        columns = [_as_lists(whole(table[name]), depth) for name in names]
        if self.lists.form is Form.INDEX:
            columns = self._rows_of_index(columns[0])
        sizes = lengths(columns[0])
        if self.lists.form is Form.PAIRS:
            return sizes, *self._ends_of_pairs(columns[0].flatten(), sizes)
        cure = "make them equally long (Spark's collect_list drops nulls: collect structs)"
        self._require(sizes == lengths(columns[1]), f"has lists of two lengths in {' and '.join(names)}: {cure}")
        return sizes, columns[0].flatten(), columns[1].flatten()

    def _rows_of_index(self, index: pa.Array) -> list[pa.Array]:
        counts = lengths(index)
        fault = f"does not have two lists in {self.lists.ends[0]!r}: if these are pairs, call the column 'edges'"
        self._require((counts == 2) | (counts == 0), fault)
        firsts, inner = offsets_of(counts)[:-1], index.flatten()
        return [inner.take(pa.array(firsts + side, mask=counts == 0)) for side in (0, 1)]

    def _ends_of_pairs(self, pairs: pa.Array, sizes: Array) -> tuple[pa.Array, pa.Array]:
        if not (is_pair := lengths(pairs) == 2).all():
            cure = "give each edge two ends, or call a column of two long lists 'edge_index'"
            graphs = np.repeat(np.arange(len(sizes)), sizes)
            self._require(is_pair, f"has something other than pairs in {self.lists.ends[0]!r}: {cure}", graphs)
        ends = pairs.flatten()
        return ends.take(np.arange(0, len(ends), 2)), ends.take(np.arange(1, len(ends), 2))

    def _listed_vertices(self, table: pa.Table, sizes: Array, *ends: pa.Array) -> tuple[Array, pa.Array] | None:
        if not self.lists.vertices:
            return None
        listed, kind = whole(table[self.lists.vertices]), ends[0].type
        vertices, where = pa.chunked_array([listed.flatten()]), f"column {self.lists.vertices!r} of {self.where}"
        are_bare = not self.lists.vertices.endswith(".id")  # then they could also be labels, such as elements
        cure = "if its entries are features of the vertices 0, 1 and so on, call the column 'node_feat'"
        try:
            common_type([describe(vertices, where), FoundColumn(kind, "each edge")])
        except InputError as error:
            raise InputError(f"{error}; {cure}") if are_bare else error from None
        vertices = vertices if kind == pa.null() else conform(vertices, kind, where)
        if are_bare:
            named = [(lengths(listed), whole(vertices)), *((sizes, end) for end in ends)]
            is_each_once = (_num_distinct(named[:1]) == lengths(listed)) & (_num_distinct(named) == lengths(listed))
            fault = f"does not list each of its vertices once in {self.lists.vertices!r}: mend it, or {cure}"
            self._require(is_each_once | (lengths(listed) == 0), fault)
        return np.repeat(np.arange(len(table)), lengths(listed)), whole(vertices)

    def _counts(self, table: pa.Table, name: str) -> tuple[Array, Array]:
        """Return each graph's number of vertices, and whether the column gives one."""
        column, where = table[name], f"column {name!r} of {self.where}"
        if name == self.lists.features:
            return lengths(_as_lists(whole(column), 1)), column.is_valid().to_numpy()
        if not _holds_numbers(column.type):
            raise InputError(f"{where} has the type {column.type}: write each graph's number of vertices, or drop it")
        column = conform(column, pa.int64(), where)
        counts, is_counted = column.fill_null(0).to_numpy(), column.is_valid().to_numpy()
        self._require(counts >= 0, f"has a negative {name}: mend it")
        if self.lists.features:
            fault = f"has no {name}: fill it in, or drop that column, so that {self.lists.features!r} gives the counts"
            self._require(is_counted | table[self.lists.ends[0]].is_null().to_numpy(), fault)
        return counts, is_counted

    def _counted_vertices(self, table: pa.Table, sizes: Array, *ends: pa.Array) -> tuple[Array, pa.Array] | None:
        """Return the graph and number of each vertex on no edge, of those that `num_nodes` or the features count."""
        if not (name := self.lists.num_nodes or self.lists.features):
            return None
        (counts, is_counted), where = self._counts(table, name), f"column {name!r} of {self.where}"
        count = name if self.lists.num_nodes else f"count of entries in {name!r}"
        self.allowance -= int(np.maximum(counts - 2 * sizes, 0).sum(dtype=float))
        self._require(
            counts < (counts.max(initial=0) if self.allowance < 0 else np.inf),
            f"claims far more vertices in {name} than so little data can mean: mend it, or drop that column",
        )
        numbers = [self._numbers(end) for end in ends]
        is_numbered = is_counted & _all_below(counts, sizes, numbers[0]) & _all_below(counts, sizes, numbers[1])
        if (has_own_ids := is_counted & ~is_numbered).any():  # then the count may only agree with the edges
            is_right = ~has_own_ids | (_num_distinct([(sizes, end) for end in ends]) == counts)
            self._require(is_right, f"has vertices that are not the numbers below its {count}: {RENUMBER}")
        graphs, vertices = unused_vertices(np.where(is_numbered, counts, 0), sizes, numbers)
        if not (self.lists.num_nodes or self.lists.form is Form.INDEX or plain(name).startswith("node")):
            fault = (
                f"has as many entries in {name!r} as edges: call it 'node_feat' if it is of the vertices, or drop it"
            )
            self._require(counts[graphs] != sizes[graphs], fault, graphs)
        if len(graphs) and not _holds_numbers(ends[0].type):
            self._require(
                np.zeros(1, bool), f"has only a number of vertices, but the ids are not numbers: {RENUMBER}", graphs
            )
        try:
            return graphs, pa.array(vertices).cast(pa.int64() if ends[0].type == pa.null() else ends[0].type)
        except pa.ArrowInvalid:
            raise InputError(f"{where} counts more vertices than {ends[0].type} can number: widen the ends") from None

    def _numbers(self, ends: pa.Array) -> Array:
        """Return the ends as vertex numbers, with -1 for an end that is no number."""
        if pa.types.is_integer(ends.type) and not ends.null_count:
            return ends.to_numpy().astype(np.int64, copy=False)  # type: ignore[no-any-return]
        if not _holds_numbers(ends.type):
            return np.full(len(ends), -1)
        return np.asarray(conform(pa.chunked_array([ends]), pa.int64(), f"an edge of {self.where}").fill_null(-1))


def unused_vertices(counts: Array, sizes: Array, ends: list[Array]) -> tuple[Array, Array]:
    """Return the graph and number of each vertex on no edge. Graph g has vertices 0..counts[g]-1 and sizes[g] edges."""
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
    """Check for each graph that all its ends are below its count. Read as unsigned, a negative end is too large."""
    holds, has_edges = np.ones(len(sizes), bool), sizes > 0
    greatest = np.maximum.reduceat(ends.view(np.uint64), offsets_of(sizes)[:-1][has_edges])
    holds[has_edges] = greatest < counts[has_edges].view(np.uint64)
    return holds


def _num_distinct(lists: Sequence[tuple[Array, pa.Array]]) -> Array:
    """Count each graph's distinct ids in these lists. Each is given by its length in every graph, and all its ids."""
    graphs = np.arange(len(lists[0][0]))
    kind = common_type([describe(pa.chunked_array([ids]), "an edge") for _, ids in lists])
    rows = [
        pa.table(
            {"graph": np.repeat(graphs, sizes), "id": conform(pa.chunked_array([ids]), kind, "an edge").cast(kind)}
        )
        for sizes, ids in lists
    ]
    found = pa.concat_tables(rows).group_by("graph", use_threads=False).aggregate([("id", "count_distinct")])
    return np.bincount(found["graph"].to_numpy(), found["id_count_distinct"].to_numpy(), len(graphs))


def without_views(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cast string and binary views, also within lists, to plain types.

    Polars gives strings as views, from which Arrow cannot take rows.
    """
    kind, depth = column.type, 0
    while is_list(kind):
        kind, depth = kind.value_type, depth + 1
    if kind not in (pa.string_view(), pa.binary_view()):
        return column
    kind = id_type(kind, "")
    for _ in range(depth):
        kind = pa.large_list(kind)
    return column.cast(kind)


def _holds_numbers(kind: pa.DataType) -> bool:
    return any(
        test(kind) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
    )


def _is_never_null(kind: pa.DataType) -> bool:
    """Check whether every valid value of this type stays valid as an id, unlike NaN."""
    return not (pa.types.is_floating(kind) or pa.types.is_dictionary(kind))


def _as_lists(column: pa.Array, depth: int) -> pa.Array:
    """Return the column as lists nested to this depth.

    Where every list is empty or null, a writer that infers types gives the null type instead.
    """
    if depth and column.type == pa.null():
        return pa.nulls(len(column), pa.list_(pa.null()) if depth == 1 else pa.list_(pa.list_(pa.null())))
    if depth == 2 and column.type.value_type == pa.null():
        inner = _as_lists(column.flatten(), 1)
        return pa.LargeListArray.from_arrays(offsets_of(lengths(column)), inner)
    return column


def _repeated(table: pa.Table, times: Array) -> pa.Table:
    ends = offsets_of(times)[1:]
    return pa.table([repeated(whole(column), ends) for column in table.columns], table.column_names)
