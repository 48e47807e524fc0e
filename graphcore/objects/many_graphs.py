"""Turn a list or dict of graphs, which `analyze` takes in place of a table, into columns."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import chain, count
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.doubts import warn_caller
from graphcore.errors import InputError
from graphcore.objects.frames import RELABEL
from graphcore.objects.graph_forms import (
    attribute_of,
    ends_of,
    is_adjacency,
    is_graph_object,
    is_multigraph,
    is_networkx,
    is_undirected,
)
from graphcore.objects.pairs import TEXT
from graphcore.objects.records import are_records, holds_pairs
from graphcore.options import GraphOptions
from graphcore.tables.attributes import attributes_of
from graphcore.tables.columns import EDGE_LIST_NAMES, INDEX_NAME, usual_ends
from graphcore.tables.edge_table import UNCONVERTIBLE


def graphs_in(data: Any, options: GraphOptions) -> Mapping[Any, Any] | None:
    """Return the graphs by their ids, or None if the data is a table or a list of records."""
    if is_graph_object(data):
        return {0: data}
    graphs = dict(enumerate(data)) if isinstance(data, list | tuple) and not are_records(data) else data
    if isinstance(graphs, Mapping) and not _has_lists_of_edges(graphs, options):
        looks = [_looks_like_a_graph(graph) for graph in graphs.values()]
        if False not in looks and (True in looks or graphs is not data or not looks):
            return graphs
    return None


def _has_lists_of_edges(columns: Mapping[Any, Any], options: GraphOptions) -> bool:
    """Check whether this is a table with one row for each graph, rather than graphs that happen to have such names."""
    if INDEX_NAME in columns or usual_ends(tuple(columns)) or (options.src_column and options.src_column in columns):
        return all(isinstance(column, Sequence) or hasattr(column, "dtype") for column in columns.values())
    lists = [columns[name] for name in EDGE_LIST_NAMES if isinstance(columns.get(name), list | tuple)]
    return any(holds_pairs(row) for column in lists for row in column)


def _looks_like_a_graph(thing: Any) -> bool | None:
    """Return whether this looks like a graph, or None if it is empty and so could also be a column."""
    if is_graph_object(thing) or is_adjacency(thing):
        return True
    if hasattr(thing, "shape"):
        return len(thing.shape) == 2
    if not isinstance(thing, Sequence | Set | Mapping) or isinstance(thing, TEXT):
        return type(thing).__module__.startswith(("networkx", "rustworkx"))  # their lists of edges
    for first in thing:
        return isinstance(first, Iterable) and not isinstance(first, TEXT)
    return None


def columns_of_graphs(graphs: Mapping[Any, Any], options: GraphOptions) -> dict[str, Any]:
    if options.graph_column or options.src_column or options.dst_column:
        raise InputError("graphs have no columns to name: leave out graph_column, src_column and dst_column")
    if options.directed and any(map(is_undirected, graphs.values())):
        warn_caller(
            "an undirected graph's edges are each taken as one arc, in the direction that it happens to list them: "
            "leave out directed=, or pass a directed graph"
        )
    if options.op_column:
        raise InputError("graphs are no changes: leave out op_column=, or pass a table")
    wanted = {attribute: str(attribute.column_in(options)) for attribute in attributes_of(options)}
    names = ["graph_id", "src", "dst", *wanted.values()]
    if len(set(names)) < len(names):
        raise InputError(
            f"the attributes {list(wanted.values())} need names that are distinct, and not src or dst: rename one"
        )
    if not wanted and (arrays := _arrays_of_networkx(graphs)):
        return arrays
    columns: dict[str, list[Any]] = {name: [] for name in names}
    for graph_id, graph in graphs.items():
        try:
            found = ends_of(graph, options.directed, declare=True)
        except InputError as error:
            raise InputError(f"graph {graph_id!r}: {error}") from None
        ends = (found if isinstance(found, list) else found.ravel().tolist()) or [None, None]
        if tuple in set(map(type, ends)):
            raise InputError(f"graph {graph_id!r} has tuples as vertices, which no table can hold: {RELABEL}")
        columns["graph_id"] += [graph_id] * (len(ends) // 2)
        columns["src"] += ends[::2]
        columns["dst"] += ends[1::2]
        for attribute, name in wanted.items():
            values = attribute_of(graph, name, attribute.is_of_vertices)
            columns[name] += values or [None] * (len(ends) // 2)
    for attribute, name in wanted.items():
        if all(value is None for value in columns[name]):
            if attribute.is_of_vertices:
                del columns[name]
            elif any(end is not None for end in columns["dst"]):
                raise InputError(
                    f"no edge has the attribute {name!r}: name one with {options.spelled(attribute.option)}. "
                    "Attributes are read from NetworkX and igraph graphs, and from tables"
                )
    return columns


def _arrays_of_networkx(graphs: Mapping[Any, Any]) -> dict[str, pa.Array] | None:
    """Read simple NetworkX graphs from their dicts of neighbours, without making a tuple for each edge.

    Each vertex is converted once, and the edges refer to it by position. The rows are those of `ends_of`.
    Return None for other graphs, and for ids that need a closer look.
    """
    if not all(is_networkx(graph) and not is_multigraph(graph) for graph in graphs.values()):
        return None
    vertices: list[Any] = []
    degrees: list[int] = []
    neighbors: list[int] = []
    stops = [0]
    for graph in graphs.values():
        adjacency = dict(graph.adjacency()) or {None: ()}  # a row without a vertex declares an empty graph
        position = dict(zip(adjacency, count(len(vertices))))
        vertices += adjacency
        degrees += map(len, adjacency.values())
        neighbors += map(position.__getitem__, chain.from_iterable(adjacency.values()))
        stops.append(len(vertices))
    graph_ids, vertex_ids = _plain_ids(list(graphs)), _plain_ids(vertices)
    if graph_ids is None or vertex_ids is None:
        return None
    each = np.arange(len(vertices))
    graph_of = np.repeat(np.arange(len(graphs)), np.diff(stops))
    src, dst = np.repeat(each, degrees), np.fromiter(neighbors, np.int64, len(neighbors))
    # An undirected edge is listed at both of its ends.
    is_kept = (src <= dst) | ~np.array(list(map(is_undirected, graphs.values())))[graph_of[src]]
    src, dst = np.append(each, src[is_kept]), np.append(np.full(len(each), -1), dst[is_kept])
    return {
        "graph_id": graph_ids.take(graph_of[src]),
        "src": vertex_ids.take(src),
        "dst": vertex_ids.take(pa.array(dst, mask=dst < 0)),
    }


def _plain_ids(ids: list[Any]) -> pa.Array | None:
    """Convert ids that are all integers of 64 bits, or all strings."""
    if set(map(type, ids)) - {type(None)} in ({int}, {str}):
        with contextlib.suppress(*UNCONVERTIBLE):
            return pa.array(ids)
    return None
