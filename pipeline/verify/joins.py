"""Joins and groupings on integer arrays, in linear time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

Array = NDArray[Any]


class Index:
    """Numbers the distinct pairs of two arrays of integers, each from 0 to 2**31.

    of    the number of each given pair
    some  for each number, the position of one pair that has it
    """

    def __init__(self, one: Array, other: Array) -> None:
        encoded = _keys(one, other).dictionary_encode()
        self._keys = encoded.dictionary
        self.size = len(self._keys)
        self.of: Array = encoded.indices.to_numpy().astype(np.int64)
        self.some: Array = np.empty(self.size, np.int64)
        self.some[self.of] = np.arange(len(self.of))

    def find(self, one: Array, other: Array) -> Array:
        """Return the number of each pair, or -1 if it is not in the index."""
        in_range = (one >= 0) & (other >= 0) & (other < 2**31)
        return np.where(in_range, positions(_keys(one, other), self._keys), -1)

    @property
    def is_repeat(self) -> Array:
        return np.asarray(self.some[self.of] != np.arange(len(self.of)))


def _keys(one: Array, other: Array) -> pa.Array:
    return pa.array(one.astype(np.int64) << 31 | other)


def whole(column: pa.ChunkedArray) -> pa.Array:
    """Return the column as one array. `combine_chunks` alone cannot make an empty list of UUIDs."""
    return column.combine_chunks() if column.num_chunks else pa.nulls(0, column.type)


def positions(values: pa.Array, distinct: pa.Array) -> Array:
    """Return each value's position among the distinct ones, or -1."""
    return np.asarray(pc.index_in(values, distinct).fill_null(-1), np.int64)


def numbers_of(values: Array) -> Array:
    """Number the values from 0, giving equal values the same number."""
    return np.asarray(pa.array(values).dictionary_encode().indices, np.int64)


def tally(groups: Array, size: int) -> Array:
    return np.bincount(groups, minlength=size)


def totals(groups: Array, values: Array | int, size: int) -> Array:
    """Return each group's sum of integers, exactly."""
    sums = np.zeros(size, np.int64)
    np.add.at(sums, groups, values)
    return sums


def offsets_of(sizes: Array) -> Array:
    return np.append(0, np.cumsum(sizes, dtype=np.int64))


def positions_of_kept(keep: Array) -> Array:
    """Return each kept item's position once the others are gone, and -1 for the others."""
    return np.where(keep, np.cumsum(keep) - 1, -1)


def grouped(groups: Array, size: int) -> Array:
    """Return the positions, ordered by group. Building a sparse matrix does this as a counting sort."""
    places = np.arange(len(groups), dtype=np.int32)
    if not (groups[1:] < groups[:-1]).any():
        return places
    return np.asarray(coo_array((np.ones(len(groups), bool), (groups, places)), (size, len(groups))).tocsr().indices)


def matrix(size: int, one: Array, other: Array) -> csr_array:
    return coo_array((np.ones(len(one)), (one.astype(np.int32), other.astype(np.int32))), shape=(size, size)).tocsr()


def components(size: int, one: Array, other: Array, connection: str = "weak") -> Index:
    """Return the components of the graph on 0..size-1 with these edges."""
    labels = connected_components(matrix(size, one, other), connection=connection)[1] if size else np.empty(0, int)
    return Index(labels, np.zeros(size, np.int64))


def reached(size: int, tail: Array, head: Array, starts: Array) -> Array:
    """Mark the vertices to which these arcs lead from any of the starts."""
    arcs = matrix(size + 1, np.append(tail, np.full(len(starts), size)), np.append(head, starts))
    marks = np.zeros(size + 1, bool)
    marks[breadth_first_order(arcs, size, return_predecessors=False)] = True
    return marks[:size]


def samples(group: Array, size: int) -> Iterator[Array]:
    """Yield up to `size` sets of positions, at random. Each has at most one of each group, and none comes twice."""
    order = np.lexsort([np.random.default_rng().random(len(group)), group])
    rank = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    order, rank = order[rank < size], rank[rank < size]
    return (order[rank == number] for number in range(rank.max(initial=-1) + 1))
