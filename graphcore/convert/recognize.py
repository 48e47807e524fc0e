"""Tell what kind of thing a user has passed. Every entry point of the library asks here, so all read it alike.

No other library is imported here. A user who holds one of its objects has imported it.
"""

import re
import sys
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any

import numpy as np

from graphcore.edges.columns import (
    EDGE_LIST_NAMES,
    GRAPH_NAMES,
    INDEX_NAME,
    USUAL_NAMES,
    VERTEX_LIST_NAMES,
    may_hold_features,
    plain,
    usual_ends,
)
from graphcore.errors import InputError
from graphcore.options import GraphOptions
from graphcore.support.arrays import Array

TEXT = (str, bytes, bytearray)
COLUMNS_OR_NEIGHBORS = (
    "the dict of {keys} could be columns or lists of neighbours: "
    "pass just the two columns of ends, called 'src' and 'dst', or each vertex's neighbours as a set"
)
# The notations that write a whole graph as one text, with the way from such a text to a graph.
NOTATIONS = {
    **dict.fromkeys(["graph6", "g6"], "networkx.from_graph6_bytes(text.encode())"),
    **dict.fromkeys(["sparse6", "s6"], "networkx.from_sparse6_bytes(text.encode())"),
    "smiles": "scipy.sparse.csr_array(Chem.GetAdjacencyMatrix(Chem.MolFromSmiles(text))), with RDKit's Chem",
    "inchi": "scipy.sparse.csr_array(Chem.GetAdjacencyMatrix(Chem.MolFromInchi(text))), with RDKit's Chem",
    **dict.fromkeys(["edges", "edge_list"], "json.loads(text)"),
}


def as_record(row: Any) -> Any:
    """Return a named tuple or a `beam.Row` as a dict, and anything else as it is."""
    return row._asdict() if hasattr(row, "_asdict") else row


def is_edge_view(thing: object) -> bool:
    """Check for an edge view of NetworkX or rustworkx, whose entries may have a key and data after the ends."""
    kind = type(thing)
    return kind.__module__.startswith(("networkx", "rustworkx")) and kind.__name__.endswith(
        ("EdgeView", "EdgeDataView", "WeightedEdgeList")
    )


def is_sparse(thing: object) -> bool:
    return hasattr(type(thing), "nnz")


def _is_from(thing: object, package: str, *classes: str) -> bool:
    module = sys.modules.get(package)
    return module is not None and isinstance(thing, tuple([vars(module)[name] for name in classes]))


def is_networkx(thing: object) -> bool:
    return _is_from(thing, "networkx", "Graph")


def is_rustworkx(thing: object) -> bool:
    return _is_from(thing, "rustworkx", "PyGraph", "PyDiGraph")


def is_igraph(thing: object) -> bool:
    return _is_from(thing, "igraph", "Graph")


def is_graph_object(thing: object) -> bool:
    return is_networkx(thing) or is_rustworkx(thing) or is_igraph(thing) or is_sparse(thing)


def is_undirected(graph: Any) -> bool:
    """Check whether the graph's class is undirected. Pairs and matrices can be read either way, so they are not."""
    if is_rustworkx(graph):
        return _is_from(graph, "rustworkx", "PyGraph")
    return (is_networkx(graph) or is_igraph(graph)) and not graph.is_directed()


def is_multigraph(graph: Any) -> bool:
    """Check whether the graph's class takes a repeated pair for a parallel edge."""
    if is_networkx(graph):
        return bool(graph.is_multigraph())
    return is_igraph(graph) or (is_rustworkx(graph) and graph.multigraph)


def has_two_way_lines(graph: Any) -> bool:
    """Check for a directed multigraph. Two of its opposite arcs are one line, as a two-way street is."""
    return is_multigraph(graph) and not is_undirected(graph)


def is_adjacency(thing: object) -> bool:
    """Check whether this maps vertices to their neighbours, rather than edges to their data."""
    if not isinstance(thing, Mapping) or isinstance(thing, Set) or not thing or is_sparse(thing):
        return False
    if type(thing).__module__ == "networkx.classes.reportviews":
        return False
    if not all(isinstance(value, Iterable) and not isinstance(value, TEXT) for value in thing.values()):
        return False
    if not all(map(_is_pair, thing)) or is_networkx_view(thing):
        return True
    # The keys are edges, unless what is listed under them is keys too, as in a grid.
    pairs = [one for value in thing.values() if isinstance(value, Collection) for one in value if _is_pair(one)]
    if not (all(one in thing for one in pairs) or all(isinstance(one, Set) for one in thing.values())):
        raise InputError(
            f"the dict's keys, such as {next(iter(thing))!r}, could be edges or vertices: "
            "pass list(mapping) if they are edges, or each vertex's neighbours as a set"
        )
    return bool(pairs)


def _is_pair(thing: object) -> bool:
    return isinstance(thing, tuple | frozenset) and len(thing) == 2 and all(isinstance(one, Hashable) for one in thing)


def is_networkx_view(thing: object) -> bool:
    return type(thing).__module__ == "networkx.classes.coreviews"


def column_names(mapping: Mapping[Any, Any]) -> tuple[str, str] | None:
    """Return the keys of the two ends if this is a dict of columns, or None if it is a dict of neighbours.

    A dict of columns has the shape of an adjacency dict whose keys are nobody's neighbours.
    """
    are_numbered = len(mapping) == 2 and list(mapping) == [0, 1]  # as pandas numbers the columns of a bare file
    if are_numbered and _are_two_columns(mapping) and not all(end in (0, 1) for one in mapping.values() for end in one):
        raise InputError(COLUMNS_OR_NEIGHBORS.format(keys=list(mapping)))
    if not all(isinstance(key, str) for key in mapping) or any(isinstance(one, Set) for one in mapping.values()):
        return None
    ends = usual_ends(tuple(mapping))
    lengths = {len(one) if isinstance(one, Collection) else 0 for one in mapping.values()}
    if len(lengths) > 1 or lengths == {0} or not (ends or 2 <= len(mapping) <= 3):
        return None
    are_neighbors = any(isinstance(value, str) and value in mapping for one in mapping.values() for value in one)
    are_columns = not any(isinstance(one, Mapping) for one in mapping.values())
    if are_neighbors and not ends:
        return None
    if ends and are_columns and not are_neighbors and "graph_id" not in map(plain, mapping):
        return ends
    raise InputError(COLUMNS_OR_NEIGHBORS.format(keys=list(mapping)))


def _are_two_columns(mapping: Mapping[Any, Any]) -> bool:
    are_columns = all(isinstance(one, Sequence) or hasattr(one, "dtype") for one in mapping.values())
    return len(mapping) == 2 and are_columns and len(set(map(len, mapping.values()))) == 1


def require_columns_of_ends(columns: Mapping[Any, Any], cure: str) -> None:
    """Refuse two columns if their names show that they are no ends. Two columns of SMILES may be pairs of them."""
    notations = {}
    for name, column in columns.items():
        if plain(str(name)) in GRAPH_NAMES:
            raise InputError(f"the column {name!r} holds graph ids, so an end is missing. If the two are ends, {cure}")
        for notation in NOTATIONS:
            if re.search(rf"(^|_){notation}(_|\d*$)", plain(str(name))) and _holds_text(column):
                notations[name] = NOTATIONS[notation]
    if len(notations) == 1:
        [(name, conversion)] = notations.items()
        raise InputError(
            f"the column {name!r} seems to hold a whole graph in each row, as text: pass analyze a list or dict of "
            f"graphs, each made by {conversion}. If the two columns are the ends of edges, {cure}"
        )


def _holds_text(column: Any) -> bool:
    return any(isinstance(value, TEXT) for value in np.asarray(column))


def are_records(data: Any) -> bool:
    """Tell a list of rows from a list of graphs that are dicts of neighbours."""
    if not (isinstance(data, list | tuple) and data and all(isinstance(as_record(row), Mapping) for row in data)):
        return False
    rows = list(map(as_record, data))
    return not any(map(is_adjacency, rows)) or any(map(_is_surely_a_row, rows))


def _is_surely_a_row(row: Mapping[Any, Any]) -> bool:
    ends = usual_ends(tuple(row)) or ()
    if any(holds_pairs(row.get(name)) for name in EDGE_LIST_NAMES) or tuple in (type(row[end]) for end in ends):
        return True
    return any(_has_vertex_lists(row, row[end]) for end in ends)


def _has_vertex_lists(row: Mapping[Any, Any], tails: Any) -> bool:
    """Check for a list of features or vertices beside the ends. In a dict of neighbours, u, v and x are vertices."""
    if not isinstance(tails, Collection) or any(isinstance(tail, str) and tail in row for tail in tails):
        return False
    names = (name for name in row if may_hold_features(str(name)) or name in VERTEX_LIST_NAMES)
    lists = {name: row[name] for name in names if isinstance(row[name], Collection)}
    return any(name.startswith("node") or len(entries) != len(tails) for name, entries in lists.items())


def holds_pairs(thing: Any) -> bool:
    if isinstance(thing, list | tuple):
        return bool(thing) and isinstance(thing[0], Iterable) and not isinstance(thing[0], TEXT)
    return getattr(thing, "ndim", 0) == 2


def graphs_in(data: Any, options: GraphOptions) -> Mapping[Any, Any] | None:
    """Return the graphs by their ids, or None if the data is a table or a list of records. One graph has the id 0."""
    if is_graph_object(data) or is_edge_view(data) or is_networkx_view(data):
        return {0: data}
    if isinstance(data, list | tuple) and not are_records(data):
        return {0: data} if False in map(_looks_like_a_graph, data) else dict(enumerate(data))
    if isinstance(data, np.ndarray) and data.ndim == 3:
        return dict(enumerate(_graphs_in_array(data)))
    if not isinstance(data, Mapping):
        is_bare_array = isinstance(data, np.ndarray) and not data.dtype.names
        are_pairs = isinstance(data, Set | Iterator) and not hasattr(data, "__arrow_c_stream__")
        return {0: data} if is_bare_array or are_pairs else None
    if _has_lists_of_edges(data, options):
        return None
    looks = [_looks_like_a_graph(graph) for graph in data.values()]
    has_ids = not any(map(_is_pair, data))  # a pair is no graph's id, but an edge or a vertex
    if has_ids and False not in looks and (True in looks or not looks) and not _is_dict_of_dicts(data):
        return data
    return {0: data} if _is_one_graph(data, options) else None


def _graphs_in_array(batch: Array) -> Iterable[Any]:
    """Return the graphs of a (graphs, m, 2) array of edges, or of a (graphs, n, n) array of adjacency matrices."""
    rows, columns = batch.shape[1:]
    if rows == columns == 2:
        raise InputError(
            "each 2 by 2 array could be an adjacency matrix or two edges: "
            "pass [scipy.sparse.csr_array(matrix) for matrix in array], or array.tolist() for edges"
        )
    if rows != columns:
        return batch
    if not np.isin(batch, (0, 1)).all():
        raise InputError(
            "the adjacency matrices have entries other than 0 and 1: pass array != 0 if each of those is an edge, "
            "or compare them with a threshold, as in array > 0.5"
        )
    return [{vertex: set(np.flatnonzero(row).tolist()) for vertex, row in enumerate(matrix)} for matrix in batch]


def _is_dict_of_dicts(mapping: Mapping[Any, Any]) -> bool:
    """Check for NetworkX's form {vertex: {neighbour: the edge's data}}, in which each neighbour is a vertex too."""
    return any(isinstance(one, Mapping) and one for one in mapping.values()) and all(
        isinstance(neighbors, Mapping)
        and all(
            key in mapping and isinstance(data, Mapping) and not is_adjacency(data) for key, data in neighbors.items()
        )
        for neighbors in mapping.values()
    )


def _is_one_graph(mapping: Mapping[Any, Any], options: GraphOptions) -> bool:
    """Tell a dict of neighbours, or one whose keys are edges, from a dict of columns, which has names for its keys."""
    if options.graph_column or options.src_column or options.dst_column or options.is_feed or not mapping:
        return False
    if any(isinstance(key, str) and plain(key) in USUAL_NAMES for key in mapping):
        return False
    if all(map(_is_pair, mapping)):
        return True
    if not is_adjacency(mapping):
        return False
    has_names = all(isinstance(key, str) for key in mapping)
    lists = [one for one in mapping.values() if isinstance(one, list | tuple | Set)]
    lists_a_key = any(isinstance(value, str | int) and value in mapping for one in lists for value in one)
    is_graph = lists_a_key or not has_names
    if is_graph and _are_two_columns(mapping):
        raise InputError(COLUMNS_OR_NEIGHBORS.format(keys=list(mapping)))
    return is_graph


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


def is_one_value(thing: object) -> bool:
    return isinstance(thing, TEXT) or not (
        isinstance(thing, Iterable) or hasattr(thing, "__len__") or hasattr(thing, "__arrow_c_array__")
    )
