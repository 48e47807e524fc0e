"""Find the rows of a change feed that decide: the latest of each edge and of each vertex."""

import cython
import numpy as np

from graphcore.kernels.analysis import Input
from graphcore.kernels.graph.labels import relabeling_of
from graphcore.kernels.graph.sorting import KeySort
from graphcore.support.arrays import Array

if not cython.compiled:
    REMOVE, SPENT, STANDING = -1, -2, 2


class Changes:
    """Sorts each graph's rows by what they name, and keeps the winner of each group. Linear time.

    A row names a vertex if it has one end. Otherwise it names an edge: by its id if there are ids, or else by its ends.
    A STANDING row comes from a table of vertices without operations. All of those count, until a change replaces them.

    A removal that has met something to remove is SPENT.

    decides  by row of the batch: 0 if it loses, and else its operation
    """

    def __init__(self, given: Input, directed: bool) -> None:
        max_rows, attributes = int(np.diff(given.offsets).max(initial=0)), given.attributes
        self.offsets = given.offsets
        self.directed = directed
        self.vertices = relabeling_of(given.src, given.dst, max_rows, given.labels)
        self.has_ids = "edge_id" in attributes
        ids = attributes.get("edge_id", given.src)
        self.ids = relabeling_of(ids, ids, max_rows if self.has_ids else 0, given.id_labels)
        self.order = KeySort(max_rows)
        self.num_ends, self.op = attributes["num_ends"], attributes["op"]
        self.sequence, self.fraction = attributes["sequence"], attributes["sequence_fraction"]
        self.rest = attributes["sequence_rest"]
        zeros = np.zeros(len(given.src))
        self.weight, self.load = attributes.get("weight", zeros), attributes.get("load", zeros)
        self.supply, self.since = (
            attributes.get("supply", zeros.view(np.int8)),
            attributes.get("since", zeros.view(np.int64)),
        )
        self.decides = np.zeros(len(given.src), np.int8)
        self.start = 0

    def find(self) -> Array:
        with cython.nogil:
            for graph in range(len(self.offsets) - 1):
                self._decide(self.offsets[graph], self.offsets[graph + 1])
        return np.asarray(self.decides)

    def _decide(self, start: int, stop: int) -> None:
        self.start = start
        self.vertices.load(start, stop)
        if self.has_ids:
            self.ids.load(start, stop)
        for row in range(stop - start):
            self.order.keys[row] = self._name(row)
            self.order.items[row] = row
        self.order.sort(0, stop - start)
        first = 0
        for place in range(1, stop - start + 1):
            if place == stop - start or self.order.keys[place] != self.order.keys[first]:
                self._choose(first, place)
                first = place

    def _name(self, row: int) -> int:
        """Return an odd number for a vertex, and an even one for an edge."""
        if self.num_ends[self.start + row] == 1:
            return int(2 * self.vertices.tail[row] + 1)
        return int(2 * (self.ids.tail[row] if self.has_ids else self._ends(row)))

    def _ends(self, row: int) -> int:
        tail, head = self.vertices.tail[row], self.vertices.head[row]
        if not self.directed:
            tail, head = min(tail, head), max(tail, head)
        return int(tail * self.vertices.num_vertices + head)

    def _choose(self, first: int, stop: int) -> None:
        best = self.order.items[first]
        are_all_removals = self.op[self.start + best] == REMOVE
        for place in range(first + 1, stop):
            are_all_removals = are_all_removals and self.op[self.start + self.order.items[place]] == REMOVE
            if self._beats(self.order.items[place], best):
                best = self.order.items[place]
        operation = self.op[self.start + best]
        self.decides[self.start + best] = SPENT if operation == REMOVE and not are_all_removals else operation
        if operation == STANDING:
            for place in range(first, stop):
                self.decides[self.start + self.order.items[place]] = STANDING

    def _beats(self, row: int, rival: int) -> bool:
        """Compare two rows: by sequence; then an add beats a removal; and then the greater row wins."""
        one, other = self.start + row, self.start + rival
        if (self.op[one] == STANDING) != (self.op[other] == STANDING):
            return bool(self.op[other] == STANDING)
        if self.sequence[one] != self.sequence[other]:
            return bool(self.sequence[one] > self.sequence[other])
        if self.fraction[one] != self.fraction[other]:
            return bool(self.fraction[one] > self.fraction[other])
        if self.rest[one] != self.rest[other]:
            return bool(self.rest[one] > self.rest[other])
        if (self.op[one] < 0) != (self.op[other] < 0):
            return bool(self.op[other] < 0)
        if self.op[one] < 0:  # a removal that is sent again is remembered anew
            return bool(self.since[one] > self.since[other])
        if self.num_ends[one] == 1:
            if self.load[one] != self.load[other]:
                return bool(self.load[one] > self.load[other])
            return bool(self.supply[one] > self.supply[other])
        if self.num_ends[one] != self.num_ends[other]:
            return bool(self.num_ends[one] > self.num_ends[other])
        if self._ends(row) != self._ends(rival):
            return self._ends(row) > self._ends(rival)
        return bool(self.weight[one] > self.weight[other])
