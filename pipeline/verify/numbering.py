"""Replace ids of any type with integers, so that the queries and searches never depend on an id's type."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.verify.searches import Array

# The columns, of the input or of any output table, that hold a vertex, a list of vertices or a list of edges.
VERTEX_COLUMNS = {
    *("src", "dst", "vertex", "upstream"),
    *("st_order", "vertices", "neighbors", "branch_vertices", "pair", "edges"),
}


def _comparable(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cast UUIDs, and a column that has no type because it is all null, to types that Arrow can hash and sort."""
    if isinstance(ids.type, pa.BaseExtensionType):
        return ids.cast(ids.type.storage_type)
    return ids.cast(pa.int8()) if pa.types.is_null(ids.type) else ids


def positions(ids: pa.ChunkedArray, known: pa.ChunkedArray) -> Array:
    """Return the position at which each id first occurs in `known`, or -1 if it does not occur there."""
    if not pa.types.is_struct(ids.type):
        return np.asarray(pc.index_in(_comparable(ids), _comparable(known)).fill_null(-1), np.int64)
    # Arrow cannot look up a struct, such as a graph id of several columns. So its fields are matched one at a time.
    both = np.zeros(len(known) + len(ids), np.int64)
    for field, known_field in zip(ids.flatten(), known.flatten(), strict=True):
        in_field = np.append(positions(known_field, known_field), positions(field, known_field))
        keys = pa.array(both * (len(known) + 1) + in_field)
        both = positions(keys, keys[: len(known)])
    return both[len(known) :]


def _distinct(*columns: pa.ChunkedArray) -> pa.Array:
    """Return the ids that occur in the columns, in ascending order and without null."""
    parts = [pc.unique(_comparable(column)) for column in columns]
    return pc.unique(pa.chunked_array(parts)).drop_null().sort()


class Numbering:
    """The integers that stand for the ids of one bucket.

    Graphs count from 0. `graph_ids` has their ids, and `graph_of_row` has the graph of each input row. Vertices count
    from 0 through all the graphs, in order of id within a graph, and `graph_of_vertex` has their graphs. Edge ids and
    scenario names count from 1, and 0 stands for null. An id that is not in the input becomes -1, and so does a null
    in a list of vertices.
    """

    def __init__(self, edges: pa.Table, scenario_rows: pa.Table | None) -> None:
        first_row = positions(edges["graph_id"], edges["graph_id"])
        is_first = first_row == np.arange(len(edges))
        self.graph_ids = edges["graph_id"].filter(is_first)
        self.graph_of_row: Array = (np.cumsum(is_first) - 1)[first_row]
        self._vertex_ids = _distinct(edges["src"], edges["dst"])
        keys = np.sort(np.append(*(self._keys(self.graph_of_row, edges[end]) for end in ("src", "dst"))))
        self._vertex_keys = keys[np.diff(keys, prepend=-1) > 0]  # This drops repeats, and the -1 of a null end.
        self.graph_of_vertex: Array = self._vertex_keys >> 32
        self._names: dict[str, pa.Array] = {}
        if "edge_id" in edges.column_names:
            self._names["edge_id"] = _distinct(edges["edge_id"])
        if scenario_rows is not None:
            self._names["scenario"] = _distinct(scenario_rows["scenario"])

    def _keys(self, graph: Array, ids: pa.ChunkedArray) -> Array:
        """Pack each pair of a graph number and a vertex id into one integer, which is -1 for a null or unknown id."""
        return np.asarray(graph << 32 | positions(ids, self._vertex_ids))

    def graphs(self, table: pa.Table) -> Array:
        """Return the number that stands for each row's `graph_id`, or -1 if the input has no such graph."""
        return positions(table["graph_id"], self.graph_ids)

    def vertices(self, graph: Array, ids: pa.ChunkedArray) -> Array:
        """Return for each i the number of the vertex `ids[i]` in the graph `graph[i]`, or -1 if there is none."""
        keys = self._keys(graph, ids)
        place = np.searchsorted(self._vertex_keys, keys)
        return np.where(np.append(self._vertex_keys, -2)[place] == keys, place, -1)  # -2 equals no key.

    def apply(self, table: pa.Table, graph: Array) -> pa.Table:
        """Return the table with integers for its ids, given the number of each row's graph.

        `graph_id` becomes `graph`. A table that has `src` but no `edge_id` gets an `edge_id` of 0.
        """
        columns = {"graph": graph}
        if "src" in table.column_names:
            columns["edge_id"] = np.zeros_like(graph)
        for name in table.column_names:
            if name != "graph_id":
                columns[name] = self._column(name, table[name], graph)
        return pa.table(columns)

    def _column(self, name: str, values: pa.ChunkedArray, graph: Array) -> pa.Array:
        """Replace the ids in one column with integers. A column whose `name` is not that of an id column is unchanged.

        The column may also hold lists of vertices, edges or edge ids. `graph` has the number of each row's graph.
        """
        if name in ("edge_id", "scenario"):
            found = positions(values, self._names.get(name, values[:0]))
            return np.where(found >= 0, found + 1, np.where(values.is_null(), 0, -1))
        if name not in VERTEX_COLUMNS and name != "edge_ids":
            return values
        is_null = np.asarray(values.is_null(), bool)
        if not pa.types.is_list(values.type):
            return pa.array(self.vertices(graph, values), mask=is_null)
        lengths = pc.list_value_length(values).fill_null(0).to_numpy()
        entries, graph = pc.list_flatten(values), np.repeat(graph, lengths)
        if name == "edges":
            fields = pa.table(entries.flatten(), entries.type.names)
            numbered = self.apply(fields, graph).to_struct_array().combine_chunks()
        elif name == "edge_ids":
            numbered = self._column("edge_id", entries, graph)
        else:
            numbered = self.vertices(graph, entries)
        return pa.LargeListArray.from_arrays(np.append(0, lengths.cumsum()), numbered, mask=pa.array(is_null))
