"""Decide what a user has passed: one graph, many graphs, records or a table. An ambiguous object is refused.

Every entry point of the library uses these checks, so all of them read an object in the same way.
"""

import re
import sys
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from itertools import chain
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

TEXT = (str, bytes, bytearray)
# Patterns for the names of columns in which one string holds a whole graph, each with the code that parses the string.
NOTATIONS = {
    "graph6|g6": "networkx.from_graph6_bytes(text.encode())",
    "sparse6|s6": "networkx.from_sparse6_bytes(text.encode())",
    "smiles": "scipy.sparse.csr_array(Chem.GetAdjacencyMatrix(Chem.MolFromSmiles(text))), with RDKit's Chem",
    "inchi": "scipy.sparse.csr_array(Chem.GetAdjacencyMatrix(Chem.MolFromInchi(text))), with RDKit's Chem",
    "edges|edge_list": "json.loads(text)",
}


def is_instance(thing: object, package: str, class_name: str) -> bool:
    """Check whether `thing` is an instance of `package.class_name`, without importing the package.

    If the package has not been imported yet, no instance can exist, so the result is false.
    """
    return isinstance(thing, getattr(sys.modules.get(package), class_name, ()))


def is_missing(value: object) -> bool:
    """Check for None, NaN, NaT or pandas' NA."""
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def is_one_value(thing: object) -> bool:
    """Check for a scalar, such as a number or a string, as opposed to a column of values."""
    is_column = isinstance(thing, Iterable) or hasattr(thing, "__len__") or hasattr(thing, "__arrow_c_array__")
    return isinstance(thing, TEXT) or not is_column


def _is_container(thing: object) -> bool:
    """Check for an iterable other than a string."""
    return isinstance(thing, Iterable) and not isinstance(thing, TEXT)


def _is_column(thing: object) -> bool:
    return isinstance(thing, Sequence) or hasattr(thing, "dtype")


def _is_pair(thing: object) -> bool:
    return isinstance(thing, tuple | frozenset) and len(thing) == 2 and all(isinstance(end, Hashable) for end in thing)


def as_record(row: Any) -> Any:
    """Return a named tuple or a `beam.Row` as a dict, and anything else unchanged."""
    return row._asdict() if hasattr(row, "_asdict") else row


def is_networkx(thing: object) -> bool:
    return is_instance(thing, "networkx", "Graph")


def is_rustworkx(thing: object) -> bool:
    return is_instance(thing, "rustworkx", "PyGraph") or is_instance(thing, "rustworkx", "PyDiGraph")


def is_igraph(thing: object) -> bool:
    return is_instance(thing, "igraph", "Graph")


def is_sparse(thing: object) -> bool:
    """Check for a sparse matrix of SciPy."""
    return hasattr(type(thing), "nnz")


def is_graph_object(thing: object) -> bool:
    """Check for a graph of NetworkX, rustworkx or igraph, or a sparse adjacency matrix."""
    return is_networkx(thing) or is_rustworkx(thing) or is_igraph(thing) or is_sparse(thing)


def is_edge_view(thing: object) -> bool:
    """Check for an edge view of NetworkX or rustworkx, whose entries may have a key and data after the two ends."""
    is_theirs = type(thing).__module__.startswith(("networkx", "rustworkx"))
    return is_theirs and type(thing).__name__.endswith(("EdgeView", "EdgeDataView", "WeightedEdgeList"))


def is_adjacency_view(thing: object) -> bool:
    """Check for NetworkX's read-only dict of neighbours, such as `graph.adj`."""
    return type(thing).__module__ == "networkx.classes.coreviews"


def is_report_view(thing: object) -> bool:
    """Check for one of NetworkX's views `graph.nodes`, `graph.edges` and `graph.degree`."""
    return type(thing).__module__ == "networkx.classes.reportviews"


def is_undirected(graph: Any) -> bool:
    """Check for an undirected graph of NetworkX, igraph or rustworkx. Anything else, such as pairs, gives False."""
    if is_networkx(graph) or is_igraph(graph):
        return not graph.is_directed()
    return is_instance(graph, "rustworkx", "PyGraph")


def is_multigraph(graph: Any) -> bool:
    """Check for a graph object whose class treats a repeated pair of vertices as a parallel edge."""
    if is_networkx(graph):
        return bool(graph.is_multigraph())
    return is_igraph(graph) or (is_rustworkx(graph) and graph.multigraph)


def has_two_way_lines(graph: Any) -> bool:
    """Check for a directed multigraph, in which two opposite arcs can stand for one edge, like a two-way street."""
    return is_multigraph(graph) and not is_undirected(graph)


def is_adjacency(thing: object) -> bool:
    """Check for a dict from vertices to their neighbours, as opposed to a dict from edges to their data.

    A dict that could be either raises `InputError`. A dict of columns also gives True, since it has the same shape as a
    dict of neighbours. `column_names` tells those two apart.
    """
    if not isinstance(thing, Mapping) or not thing or is_sparse(thing) or is_report_view(thing):
        return False
    if not all(map(_is_container, thing.values())):
        return False
    if not all(map(_is_pair, thing)) or is_adjacency_view(thing):
        return True
    # All the keys are pairs. They are vertices, as in a grid, if the pairs that are listed under them are keys too.
    pairs = [item for value in thing.values() if isinstance(value, Collection) for item in value if _is_pair(item)]
    if not (all(pair in thing for pair in pairs) or all(isinstance(value, Set) for value in thing.values())):
        raise InputError(
            f"the dict's keys, such as {next(iter(thing))!r}, could be edges or vertices: "
            "pass list(mapping) if they are edges, or each vertex's neighbours as a set"
        )
    return bool(pairs)


def column_names(mapping: Mapping[Any, Any]) -> tuple[str, str] | None:
    """Return the keys of the two columns of ends if the dict holds columns, or None if it maps vertices to neighbours.

    In a dict of neighbours, the keys are vertices, and so they tend to occur in the lists too. In a dict of columns
    they do not. A dict that could be either raises `InputError`.
    """
    values = mapping.values()
    # pandas gives the names 0 and 1 to the columns of a file without a header.
    if _are_two_columns(mapping) and list(mapping) == [0, 1] and not all(end in (0, 1) for end in chain(*values)):
        raise _columns_or_neighbors(mapping)
    if not all(isinstance(key, str) for key in mapping) or any(isinstance(value, Set) for value in values):
        return None
    ends = usual_ends(tuple(mapping))
    lengths = {len(value) if isinstance(value, Collection) else 0 for value in values}
    if len(lengths) > 1 or lengths == {0}:
        return None
    if not ends and (len(mapping) not in (2, 3) or _lists_a_key(mapping, values)):
        return None
    has_dicts = any(isinstance(value, Mapping) for value in values)
    if not ends or has_dicts or _lists_a_key(mapping, values) or "graph_id" in map(plain, mapping):
        raise _columns_or_neighbors(mapping)
    return ends


def _lists_a_key(mapping: Mapping[Any, Any], lists: Iterable[Any]) -> bool:
    """Check whether any of the lists contains a string that is a key of the dict, as lists of neighbours do."""
    return any(isinstance(item, str) and item in mapping for item in chain(*lists))


def _are_two_columns(mapping: Mapping[Any, Any]) -> bool:
    """Check for a dict of exactly two lists or arrays of equal length."""
    return len(mapping) == 2 and all(map(_is_column, mapping.values())) and len(set(map(len, mapping.values()))) == 1


def _columns_or_neighbors(mapping: Mapping[Any, Any]) -> InputError:
    return InputError(
        f"the dict of {list(mapping)} could be columns or lists of neighbours: "
        "pass just the two columns of ends, called 'src' and 'dst', or each vertex's neighbours as a set"
    )


def require_columns_of_ends(columns: Mapping[Any, Any], cure: str) -> None:
    """Raise `InputError` if the two columns of a table do not seem to be the two ends of edges.

    That is so if one is named like a graph id, or if exactly one holds whole graphs as text, under a name such as
    `smiles` or `graph6`. If both hold such text, the rows may be pairs of molecules, so the table is accepted. `cure`
    is the error's advice for the case that the columns are ends after all.
    """
    parsers = {}
    for name, column in columns.items():
        if plain(str(name)) in GRAPH_NAMES:
            raise InputError(f"the column {name!r} holds graph ids, so an end is missing. If the two are ends, {cure}")
        for pattern, parser in NOTATIONS.items():
            is_named_so = re.search(rf"(^|_)({pattern})(_|\d*$)", plain(str(name)))
            if is_named_so and any(isinstance(value, TEXT) for value in np.asarray(column)):
                parsers[name] = parser
    if len(parsers) == 1:
        name, parser = parsers.popitem()
        raise InputError(
            f"the column {name!r} seems to hold a whole graph in each row, as text: pass analyze a list or dict of "
            f"graphs, each made by {parser}. If the two columns are the ends of edges, {cure}"
        )


def are_records(data: Any) -> bool:
    """Check for a list of a table's rows, as opposed to a list of graphs that are each a dict of neighbours."""
    if not (isinstance(data, list | tuple) and data and all(isinstance(as_record(row), Mapping) for row in data)):
        return False
    rows = list(map(as_record, data))
    return not any(map(is_adjacency, rows)) or any(map(_is_row_of_lists, rows))


def _is_row_of_lists(row: Mapping[Any, Any]) -> bool:
    """Check whether a dict that has lists as its values is certainly a table's row, and no dict of neighbours."""
    if any(_holds_pairs(row.get(name)) for name in EDGE_LIST_NAMES):
        return True
    for ends in map(row.get, usual_ends(tuple(row)) or ()):
        if type(ends) is tuple:
            return True
        # A row may list vertices or their features beside the ends. But u, v and x could also be three vertices.
        if isinstance(ends, Collection) and not _lists_a_key(row, [ends]):
            for name, entries in row.items():
                is_of_vertices = may_hold_features(str(name)) or name in VERTEX_LIST_NAMES
                if is_of_vertices and isinstance(entries, Collection) and ("node" in name or len(entries) != len(ends)):
                    return True
    return False


def _holds_pairs(thing: Any) -> bool:
    """Check for a list of lists or tuples, or an array of two dimensions."""
    if isinstance(thing, list | tuple):
        return bool(thing) and _is_container(thing[0])
    return getattr(thing, "ndim", 0) == 2


def graphs_in(data: Any, options: GraphOptions) -> Mapping[Any, Any] | None:
    """Return the graphs in the argument of `analyze` by their ids, or None for a table, records or a batch of matrices.

    A single graph has the id 0, and the graphs of a list have their positions.
    """
    if are_matrices(data):
        return None
    if is_graph_object(data) or is_edge_view(data) or is_adjacency_view(data):
        return {0: data}
    if isinstance(data, list | tuple) and not are_records(data):
        return {0: data} if False in map(_looks_like_a_graph, data) else dict(enumerate(data))
    if isinstance(data, np.ndarray) and not data.dtype.names:
        return dict(enumerate(data)) if data.ndim == 3 else {0: data}
    if not isinstance(data, Mapping):
        return {0: data} if isinstance(data, Set | Iterator) and not hasattr(data, "__arrow_c_stream__") else None
    if _has_columns_of_edges(data, options):
        return None
    looks = set(map(_looks_like_a_graph, data.values()))
    # A pair is never a graph's id: it is an edge or a vertex.
    if False not in looks and looks != {None} and not any(map(_is_pair, data)) and not _is_dict_of_dicts(data):
        return data
    return {0: data} if _is_one_graph(data, options) else None


def _looks_like_a_graph(thing: Any) -> bool | None:
    """Return True if the object seems to be a whole graph, and False if it seems to be a column, an edge or a scalar.

    Returns None for an empty collection, which could be a graph or a column.
    """
    if is_graph_object(thing) or is_adjacency(thing):
        return True
    if hasattr(thing, "shape"):
        return len(thing.shape) == 2
    if not isinstance(thing, Sequence | Set | Mapping) or isinstance(thing, TEXT):
        return type(thing).__module__.startswith(("networkx", "rustworkx"))  # Both have classes for lists of edges.
    return _is_container(next(iter(thing))) if thing else None


def are_matrices(data: Any) -> bool:
    """Check for an array or tensor of the shape (graphs, n, n), as opposed to one of edges, (graphs, m, 2)."""
    return getattr(data, "ndim", 0) == 3 and data.shape[1] == data.shape[2] and not is_sparse(data)


def _has_columns_of_edges(mapping: Mapping[Any, Any], options: GraphOptions) -> bool:
    """Check whether a dict is a table's columns, with keys such as `src` and `dst`, or `edges`.

    The alternative is a dict from graph ids to graphs, whose ids might happen to be those words.
    """
    if INDEX_NAME in mapping or usual_ends(tuple(mapping)) or (options.src_column and options.src_column in mapping):
        return all(map(_is_column, mapping.values()))
    columns = [mapping[name] for name in EDGE_LIST_NAMES if isinstance(mapping.get(name), list | tuple)]
    return any(map(_holds_pairs, chain(*columns)))


def _is_dict_of_dicts(mapping: Mapping[Any, Any]) -> bool:
    """Check for NetworkX's form {vertex: {neighbour: the edge's data}}, in which each neighbour is a key too."""
    if not all(isinstance(neighbors, Mapping) for neighbors in mapping.values()) or not any(mapping.values()):
        return False
    arcs = chain.from_iterable(neighbors.items() for neighbors in mapping.values())
    return all(head in mapping and isinstance(data, Mapping) and not is_adjacency(data) for head, data in arcs)


def _is_one_graph(mapping: Mapping[Any, Any], options: GraphOptions) -> bool:
    """Check for a dict of neighbours or a dict whose keys are edges, as opposed to a dict of columns."""
    if options.graph_column or options.src_column or options.dst_column or options.is_feed:
        return False
    names = [plain(key) for key in mapping if isinstance(key, str)]
    if USUAL_NAMES.intersection(names):
        return False
    if all(map(_is_pair, mapping)):
        return True
    if not is_adjacency(mapping):
        return False
    lists = [value for value in mapping.values() if isinstance(value, list | tuple | Set)]
    is_graph = len(names) < len(mapping) or _lists_a_key(mapping, lists)
    if is_graph and _are_two_columns(mapping):
        raise _columns_or_neighbors(mapping)
    return is_graph
