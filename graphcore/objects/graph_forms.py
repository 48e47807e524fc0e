"""One graph as people hold it: in another library's class, as a sparse matrix, or as a dict of neighbours.

No such library is imported here. A user who holds one of its objects has imported it.
"""

import sys
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from graphcore.arrays import Array
from graphcore.doubts import warn_caller
from graphcore.errors import InputError
from graphcore.objects.pairs import TEXT, ends_of_pairs, is_sparse
from graphcore.tables.columns import plain, usual_ends


def _is_from(thing: object, package: str, *classes: str) -> bool:
    module = sys.modules.get(package)
    return module is not None and isinstance(thing, tuple([vars(module)[name] for name in classes]))


def is_networkx(thing: object) -> bool:
    return _is_from(thing, "networkx", "Graph")


def _is_rustworkx(thing: object) -> bool:
    return _is_from(thing, "rustworkx", "PyGraph", "PyDiGraph")


def _is_igraph(thing: object) -> bool:
    return _is_from(thing, "igraph", "Graph")


def is_graph_object(thing: object) -> bool:
    return is_networkx(thing) or _is_rustworkx(thing) or _is_igraph(thing) or is_sparse(thing)


def is_undirected(graph: Any) -> bool:
    """Check whether the graph's class is undirected. Pairs and matrices can be read either way, so they are not."""
    if _is_rustworkx(graph):
        return _is_from(graph, "rustworkx", "PyGraph")
    return (is_networkx(graph) or _is_igraph(graph)) and not graph.is_directed()


def is_multigraph(graph: Any) -> bool:
    """Check whether the graph's class takes a repeated pair for a parallel edge."""
    if is_networkx(graph):
        return bool(graph.is_multigraph())
    return _is_igraph(graph) or (_is_rustworkx(graph) and graph.multigraph)


def ends_of(graph: Any, directed: bool, declare: bool = False) -> Array | list[Any]:
    """Return the ends as an (m, 2) array of integers, or as a list of each edge's two in turn, with None for no end.

    In an array a vertex is declared by a loop. With `declare` there is no such loop, and so no such array.
    """
    if is_networkx(graph):
        return _listed(graph.nodes, graph.edges())
    if _is_rustworkx(graph):
        return _numbered(graph.node_indices(), graph.edge_list(), declare)
    if _is_igraph(graph):
        return _numbered(range(graph.vcount()), graph.get_edgelist(), declare)
    if is_sparse(graph):
        return _numbered(range(graph.shape[0]), _entries(graph, directed), declare)
    if is_adjacency(graph):
        return _ends_of_adjacency(graph, directed)
    return ends_of_pairs(graph, directed)


def attribute_of(graph: Any, name: str, of_vertices: bool) -> list[Any]:
    """Return an attribute's value for each row of `ends_of`: for the vertices, and then the edges. Or else nothing.

    The edges of a NetworkX multigraph also have their `key`.
    """
    if is_networkx(graph):
        vertices = [value for _, value in graph.nodes(data=name)]
        edges = [value for *_, value in graph.edges(data=name)]
        if name == "key" and graph.is_multigraph():
            edges = [data.get(name, key) for *_, key, data in graph.edges(keys=True, data=True)]
    elif _is_igraph(graph):
        vertices, edges = (
            part[name] if name in part.attributes() else [None] * len(part) for part in (graph.vs, graph.es)
        )
    else:
        return []
    return vertices + [None] * len(edges) if of_vertices else [None] * len(vertices) + edges


def _listed(vertices: Iterable[object], edges: Iterable[Iterable[object]]) -> list[Any]:
    return [end for vertex in vertices for end in (vertex, None)] + [end for edge in edges for end in edge]


def _numbered(vertices: Collection[int], edges: Any, declare: bool) -> Array | list[Any]:
    ends = np.asarray(edges, np.int64).reshape(-1, 2)
    if declare:
        return _listed(vertices, ends.tolist())
    return np.concatenate([np.repeat(np.asarray(vertices, np.int64), 2).reshape(-1, 2), ends])


def _entries(matrix: Any, directed: bool) -> Array:
    """Return the (row, column) of each entry that is not zero. Without direction, (u, v) and (v, u) are one edge."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not {matrix.shape}: pass the graph's edges as pairs")
    pattern = matrix.tocsr() != 0
    rows, columns = (pattern if directed else pattern + pattern.T).nonzero()
    entries: Array = np.column_stack([rows, columns])
    return entries if directed else entries[rows <= columns]


def is_adjacency(thing: object) -> bool:
    """Check whether this maps vertices to their neighbours, rather than edges to their data."""
    if not isinstance(thing, Mapping) or isinstance(thing, Set) or not thing or is_sparse(thing):
        return False
    if type(thing).__module__ == "networkx.classes.reportviews":
        return False
    if not all(isinstance(value, Iterable) and not isinstance(value, TEXT) for value in thing.values()):
        return False
    if not all(map(_is_pair, thing)) or _is_networkx_view(thing):
        return True
    # The keys are edges, unless what is listed under them is mostly keys too, as in a grid.
    pairs = [one for value in thing.values() if isinstance(value, Collection) for one in value if _is_pair(one)]
    num_keys = sum(one in thing for one in pairs)
    has_neighbors = bool(pairs) and (2 * num_keys >= len(pairs) or all(isinstance(one, Set) for one in thing.values()))
    if num_keys < len(pairs) and not all(isinstance(one, Set) for one in thing.values()):
        warn_caller(
            f"the dict's keys are taken as {'vertices' if has_neighbors else 'edges'}, but they could be either: "
            "pass list(mapping) if they are edges, or each vertex's neighbours as a set"
        )
    return has_neighbors


def _is_pair(thing: object) -> bool:
    return isinstance(thing, tuple | frozenset) and len(thing) == 2 and all(isinstance(one, Hashable) for one in thing)


def _is_networkx_view(thing: object) -> bool:
    return type(thing).__module__ == "networkx.classes.coreviews"


def _ends_of_adjacency(adjacency: Mapping[Any, Any], directed: bool) -> list[Any]:
    if names := _column_names(adjacency):
        return list(ends_of_pairs(zip(*(adjacency[name] for name in names), strict=True), directed))
    try:
        arcs = Counter((vertex, neighbor) for vertex, neighbors in adjacency.items() for neighbor in neighbors)
    except TypeError as error:
        raise InputError(f"a vertex's neighbours must be hashable vertices ({error})") from None
    if _is_networkx_view(adjacency) and "Multi" in type(adjacency).__name__:  # under a neighbour are the edges' keys
        arcs = Counter({(tail, head): len(adjacency[tail][head]) for tail, head in arcs})
    if any(type(head) is tuple and head not in adjacency and head[:1] and head[0] in adjacency for _, head in arcs):
        raise InputError(
            "the neighbours seem to be (vertex, weight): pass {u: [v for v, _ in graph[u]] for u in graph}"
        )
    if not directed:  # an edge may be listed at one end or at both
        for tail, head in list(arcs):
            if tail != head and arcs[tail, head] >= arcs[head, tail]:
                del arcs[head, tail]
    return list(ends_of_pairs([*((vertex, None) for vertex in adjacency), *arcs.elements()], directed))


def _column_names(mapping: Mapping[Any, Any]) -> tuple[str, str] | None:
    """Return the keys of the two ends if this is a dict of columns, or None if it is a dict of neighbours.

    A dict of columns has the shape of an adjacency dict whose keys are nobody's neighbours.
    """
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
    raise InputError(
        f"the dict of {list(mapping)} could be columns or lists of neighbours: "
        "pass zip(src, dst) for columns, or each vertex's neighbours as a set"
    )
