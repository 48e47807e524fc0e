"""One graph's edges with their weights, from the forms that users give."""

from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np

from graphcore.convert.graph_forms import attribute_of, ends_of
from graphcore.convert.pairs import is_missing
from graphcore.convert.recognize import TEXT, as_record, is_adjacency, is_graph_object, is_sparse
from graphcore.errors import InputError
from graphcore.support.arrays import Array


def weighted_edges(graph: Any, weights: Any) -> tuple[Array | list[Any], Array | None]:
    """Return the ends as `ends_of` does, but without the rows that only declare a vertex, and each edge's weight."""
    graph = list(graph) if isinstance(graph, Iterator) else graph
    ends = ends_of(graph, directed=False, declare=True)
    if isinstance(ends, list):
        is_edge = np.array([None not in pair for pair in zip(ends[::2], ends[1::2], strict=True)], bool)
        ends = [end for end, is_kept in zip(ends, np.repeat(is_edge, 2), strict=True) if is_kept]
    else:
        is_edge = np.ones(len(ends), bool)
    if weights is None:
        return ends, None
    if is_sparse(graph) or is_adjacency(graph) or isinstance(graph, Set | Mapping):
        raise InputError(f"weights cannot be matched to the edges of a {type(graph).__name__}: pass a list of pairs")
    values = _named(graph, weights) if isinstance(weights, str) else _listed(weights)
    if (
        len(values) != is_edge.sum()
        and len(values) == len(is_edge)
        and (isinstance(weights, str) or not is_graph_object(graph))
    ):
        lacking_ends = np.flatnonzero(~is_edge) if isinstance(weights, str) else ()
        for row in (row for row in lacking_ends if not is_missing(values[row])):
            raise InputError(f"row {row} (from 0) has a weight, but lacks an end: fill that in, or drop the row")
        values = [value for value, is_kept in zip(values, is_edge, strict=True) if is_kept]
    if len(values) != is_edge.sum():
        raise InputError(
            f"there are {len(values):,} weights for {is_edge.sum():,} edges: give one for each, in their order"
        )
    for place, value in enumerate(values):
        if is_missing(value) or isinstance(value, TEXT) or not hasattr(value, "__float__") or np.ndim(value):
            edge = tuple(ends[2 * place : 2 * place + 2] if isinstance(ends, list) else ends[place].tolist())
            raise InputError(f"the edge {edge!r} has the weight {value!r}: give each edge a number")
    return ends, np.array(values, np.float64)


def _listed(column: Any) -> list[Any]:
    if isinstance(column, Mapping | Set) or not hasattr(column, "__iter__"):
        raise InputError(f"weights must be a name, or a number for each edge, not a {type(column).__name__}")
    return list(column.to_pylist() if hasattr(column, "to_pylist") else column)


def _named(graph: Any, name: str) -> list[Any]:
    """Return the weight of each row of `ends_of`, from an attribute, a column or a key."""
    if is_graph_object(graph) and (values := attribute_of(graph, name, of_vertices=False)):
        return values
    if name in getattr(graph, "column_names", getattr(graph, "columns", ())):
        return _listed(graph[name])
    if isinstance(graph, list | tuple):
        records = [
            row[-1] if type(row) in (tuple, list) else as_record(row) for row in graph
        ]  # NetworkX's data is last
        if all(isinstance(record, Mapping) for record in records):
            return [record.get(name) for record in records]
    if is_graph_object(graph) and not len(ends_of(graph, directed=False)):
        return []
    raise InputError(f"the edges have no column or attribute {name!r}: name one, or pass a number for each edge")
