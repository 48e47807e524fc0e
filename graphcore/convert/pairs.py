"""The ends of one graph's edges, from the forms that users give. Being iterable does not make a thing a pair."""

import functools
import reprlib
import sys
from collections.abc import Hashable, ItemsView, Iterable, KeysView, Mapping, Sequence, Set
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.convert.recognize import TEXT, as_record, is_edge_view, is_sparse, require_columns_of_ends
from graphcore.edges.columns import END_NAMES, GRAPH_NAMES, plain, usual_ends
from graphcore.errors import InputError
from graphcore.support.arrays import Array

MATRIX_CURE = "scipy.sparse.csr_array(matrix) for an adjacency matrix"


def ends_of_pairs(edges: Any, directed: bool) -> Array | list[Any]:
    """Return the ends as an (m, 2) array if they fit 64-bit integers, or else as a list of each edge's two in turn."""
    if _is_networkx(edges):
        edges = [*((vertex, None) for vertex in edges.nodes), *edges.edges()]
    elif is_edge_view(edges):
        edges = [edge[:2] for edge in edges]
    elif hasattr(edges, "__array__") or isinstance(edges, pa.RecordBatchReader):
        return _ends_of_columns(edges.read_all() if isinstance(edges, pa.RecordBatchReader) else edges)
    elif hasattr(type(edges), "__arrow_c_stream__") and type(edges).__name__ != "LazyFrame":
        return _ends_of_columns(pa.table(edges))
    else:
        _require_pairs(edges)
    ends: list[Any] = []
    graph_ids = set()
    for pair in edges:
        if type(pair) in (tuple, list) and len(pair) == 2:
            ends += pair
        elif isinstance(record := as_record(pair), Mapping) and (names := _ends_among(tuple(record), record is pair)):
            ends += (record.get(name) for name in names)
            graph_ids.add(repr(record.get(_graph_key(tuple(record)))))
        else:
            ends += _two_ends(pair, directed)
    _require_one_graph(len(graph_ids))
    return _exact(ends)


@functools.lru_cache
def _ends_among(keys: tuple[Hashable, ...], may_lack_one: bool) -> Sequence[Hashable] | None:
    """Return the keys of a record's ends. A record with just one end declares a vertex."""
    ends = [key for key in keys if any(plain(str(key)) in pair for pair in END_NAMES)]
    if not may_lack_one or len(ends) != 1:
        return usual_ends(keys)
    for unknown in (key for key in keys if key not in (*ends, _graph_key(keys))):
        raise InputError(
            f"a record has only the end {ends[0]!r}, and the unknown key {unknown!r}: correct the spelling "
            "or, if the row is no edge, give it the other end with the value None"
        )
    return [ends[0], None]


@functools.lru_cache
def _graph_key(keys: tuple[Hashable, ...]) -> Hashable:
    return next((key for name in GRAPH_NAMES for key in keys if plain(str(key)) == name), "graph_id")


def _require_one_graph(num_ids: int) -> None:
    if num_ids > 1:
        raise InputError("the rows have several values of graph_id: pass them to analyze, or pass one graph's")


def is_missing(value: object) -> bool:
    """Check for None, NaN, NaT or pandas' NA."""
    return value is None or value is getattr(sys.modules.get("pandas"), "NA", None) or bool(value != value)


def _is_networkx(thing: object) -> bool:
    return isinstance(getattr(thing, "nodes", None), Iterable) and callable(getattr(thing, "edges", None))


def _refusal(what: str, cure: str = "") -> InputError:
    return InputError(f"edges must be pairs or a graph, not {what}{cure and ': pass '}{cure}")


def _require_pairs(edges: Any) -> None:
    kind = type(edges)
    if not isinstance(edges, Iterable) or isinstance(edges, TEXT):
        raise _refusal(kind.__name__, "frame.collect()" * (kind.__name__ == "LazyFrame"))
    if kind.__module__ == "networkx.classes.reportviews" and "Edge" not in kind.__name__:
        raise _refusal(kind.__name__, "the graph itself")
    is_two = isinstance(edges, tuple) and len(edges) == 2
    if is_two and all(isinstance(part, list | range) or hasattr(part, "__array__") for part in edges):
        raise _refusal("a tuple of two columns", "zip(src, dst), or a list if these are two edges")


def _two_ends(pair: Any, directed: bool) -> Sequence[Any]:
    if isinstance(pair, Mapping):
        raise _refusal(f"records such as {reprlib.repr(pair)}", "records with the keys src and dst")
    if directed and isinstance(pair, Set):
        raise InputError(f"the set {reprlib.repr(pair)} has no direction: pass each arc as a tuple (tail, head)")
    ends = _members(pair)
    if type(pair) in (tuple, list) and len(ends) in (3, 4) and isinstance(ends[-1], Mapping):  # NetworkX's edge data
        return ends[:2]
    if len(ends) != 2:
        raise InputError(f"an edge must be a pair of hashable vertices, not {reprlib.repr(pair)}")
    return ends[::-1] if _head_comes_first(getattr(pair, "_fields", ())) else ends


def _members(pair: Any) -> Sequence[Any]:
    """Return a pair's members, or nothing if iterating would give letters, names or rows in place of vertices."""
    if isinstance(pair, TEXT) or is_sparse(pair) or _is_networkx(pair):
        return ()
    if isinstance(pair, ItemsView) or (isinstance(pair, KeysView) and usual_ends(tuple(pair))):
        return ()
    if hasattr(pair, "__array__") and not isinstance(pair, np.ndarray | np.generic):
        return _labels(pair) if np.ndim(pair) == 1 else ()
    try:
        members = list(pair)
    except TypeError:
        return ()
    if isinstance(pair, Sequence | Set):
        return members
    fields = getattr(pair, "__dict__", ())  # a model gives (name, value) for each of its fields
    names = [member[0] for member in members if type(member) is tuple and member and isinstance(member[0], str)]
    return () if hasattr(pair, "keys") or any(name in fields for name in names) else members


@functools.lru_cache
def _head_comes_first(names: tuple[Hashable, ...]) -> bool:
    return tuple(plain(str(name)) for name in reversed(names)) in END_NAMES


def _ends_of_columns(edges: Any) -> Array | list[Any]:
    """Return the ends in a frame or array. It is read by columns, since as one array integers might become floats."""
    names: Sequence[Hashable] = ()
    if isinstance(edges, pa.Table | pa.RecordBatch):
        names, columns = edges.column_names, edges.columns
    elif hasattr(edges, "columns"):
        names = list(edges.columns)
        columns = [column for _, column in edges.items()] if hasattr(edges, "iloc") else [edges[name] for name in names]
    else:
        edges = edges if np.ma.isMaskedArray(edges) or isinstance(edges, np.matrix) else np.asarray(edges)
        columns = list(edges.A.T if isinstance(edges, np.matrix) else edges.T) if edges.shape[1:] == (2,) else []
    if 0 in edges.shape:
        return []
    if len(names) > 2 and (ends := usual_ends(tuple(names))):
        by_name = dict(zip(names, columns, strict=True))
        for name in (name for name in names if plain(str(name)) in GRAPH_NAMES):
            _require_one_graph(len(set(_labels(by_name[name]))))
        names, columns = ends, [by_name[end] for end in ends]
    if len(columns) != 2:
        cure = "the two columns of ends" if names else "array.T if its rows are the ends"
        cure = MATRIX_CURE if edges.shape == (len(edges), len(edges)) and not names else cure
        raise InputError(f"an array of edges must have the shape (m, 2), not {edges.shape}: pass {cure}")
    if names:
        require_columns_of_ends(dict(zip(names, columns, strict=True)), "call them 'src' and 'dst'")
    if _head_comes_first(tuple(names)):
        columns = columns[::-1]
    src, dst = map(np.asarray, columns)
    kinds = {src.dtype.kind, dst.dtype.kind}
    has_zero_diagonal = not names and kinds == {"f"} and src[0] == dst[-1] == 0
    if len(src) == 2 and (isinstance(edges, np.matrix) or kinds == {"b"} or has_zero_diagonal):
        raise _refusal("what may be a 2 by 2 adjacency matrix", f"{MATRIX_CURE}, or array.tolist() for two edges")
    if kinds <= {"i", "u"} and np.uint64 not in (src.dtype, dst.dtype) and not any(map(np.ma.is_masked, columns)):
        return np.array([src, dst], np.int64).T
    return _exact([end for pair in zip(*map(_labels, columns), strict=True) for end in pair])


def _labels(column: Any) -> list[Any]:
    values = np.asanyarray(column)
    if values.dtype == np.float64:  # perhaps integers with a null, which the column itself still has exactly
        for method in ("to_pylist", "to_list"):
            if hasattr(column, method):
                return list(getattr(column, method)())
    labels: list[Any] = values.tolist()
    if values.dtype.kind == "f" and values.dtype != np.float64:  # the labels themselves are checked as doubles
        _require_exact(np.ma.compressed(values))
    return labels


def _exact(ends: list[Any]) -> list[Any]:
    """Return the ends with None for nulls and Python's values for Arrow's. Refuse floats that may be rounded."""
    if any(issubclass(kind, pa.Scalar) for kind in set(map(type, ends))):
        ends = [end.as_py() if isinstance(end, pa.Scalar) else end for end in ends]
    kinds = set(map(type, ends))
    for kind in kinds:
        if issubclass(kind, float | np.floating):
            _require_exact(np.array([end for end in ends if type(end) is kind]))
    return ends if kinds <= {int, str, tuple, type(None)} else [None if _is_no_end(end) else end for end in ends]


def _is_no_end(end: object) -> bool:
    """Check whether an end is missing. What is not hashable is refused later, and may not even be comparable."""
    return isinstance(end, Hashable) and is_missing(end)


def _require_exact(floats: Array) -> None:
    too_large = floats[np.isfinite(floats) & (abs(floats) >= 2.0 ** (np.finfo(floats.dtype).nmant + 1))]
    if len(too_large):
        raise InputError(
            f"the vertex {too_large[0]} is too large for a float to hold exactly, so ids may have merged: "
            "read the ids again, as integers or strings (in pandas, with dtype='Int64')"
        )
