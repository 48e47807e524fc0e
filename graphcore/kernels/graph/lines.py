"""Which rows of the input stand for each edge."""

import numpy as np

from graphcore.kernels.graph.adjacency import Graph
from graphcore.kernels.graph.labels import Labels, relabeling_of
from graphcore.kernels.graph.sorting import KeySort
from graphcore.support.arrays import Array, int32s, int64s


class Lines:
    """Finds the input rows behind each edge of the current graph, and tells parallel edges apart by their edge ids.

    An edge here is a pair of vertices. It has one *line* for each distinct edge id among its rows, or a single line if
    there are no ids. Each line is represented by its heaviest row, from which the caller can fetch any attribute. The
    lines of an edge are in the order of their ids, so nothing depends on the order of the rows.

    shows_ids   whether tables have a row for each line. If not, the ids only say which rows are parallel
    first_edge  for each vertex: the index of the first edge whose lesser end it is
    first_line  for each edge: the index of its first line
    row         for each line: its row in the batch
    ranks       the kernel that numbers vertex ids in order, used here to rank the edge ids of one edge's rows
    """

    def __init__(
        self,
        graph: Graph,
        max_rows: int,
        ids: Array | None,
        labels: Labels | None,
        weights: Array | None,
        shows_ids: bool,
    ) -> None:
        self.graph = graph
        self.has_ids = ids is not None
        self.shows_ids = shows_ids and self.has_ids
        self.has_weights = weights is not None
        graph.keeps_rows = self.has_ids or self.has_weights
        self.all_id_codes = int64s(0) if ids is None else ids
        self.id_codes = np.zeros(max_rows * self.has_ids, np.int64)  # all must be valid, since some are prefetched
        self.ranks = relabeling_of(self.id_codes, self.id_codes, max_rows * self.has_ids, labels)
        self.weights = np.empty(0) if weights is None else weights
        self.first_edge = int32s(2 * max_rows + 1)
        self.first_line = int32s(max_rows + 1)
        self.row = int32s(max_rows)
        self.order = KeySort(max_rows)
        self.first_row = 0
        self.is_listed = False

    def start_graph(self, first_row: int) -> None:
        """Switch to the graph that was just loaded, whose rows begin at index `first_row` of the batch.

        If there are edge ids, correct `graph.repeats`: rows with the same ends and id are one edge, not parallel edges.
        """
        self.first_row = first_row
        self.is_listed = False
        if self.has_ids and self._has_repeats():
            self.list_lines()
            for edge in range(self.graph.num_edges):
                self.graph.repeats[edge] = self.count(edge) - 1

    def list_lines(self) -> None:
        """Group the current graph's rows into lines (parallel edges with distinct ids), unless that is already done.

        This fills `first_edge`, `first_line` and `row`, which `count`, `heaviest_row` and `edge_between` read.
        """
        if self.is_listed:
            return
        self.is_listed = True
        self._index_edges()
        first = kept = 0
        for edge in range(self.graph.num_edges):
            self.first_line[edge] = kept
            count = self.graph.repeats[edge] + 1
            if count == 1:
                self.row[kept] = self.first_row + self.graph.sorted_rows[first]
                kept += 1
            else:
                kept = self._merge_repeats(first, count, kept)
            first += count
        self.first_line[self.graph.num_edges] = kept

    def count(self, edge: int) -> int:
        return int(self.first_line[edge + 1] - self.first_line[edge])

    def heaviest_row(self, edge: int) -> int:
        """Return the index in the batch of this edge's input row with the greatest weight.

        The input must have weights.
        """
        row = self.row[self.first_line[edge]]
        for line in range(self.first_line[edge] + 1, self.first_line[edge + 1]):
            if self.weights[self.row[line]] > self.weights[row]:
                row = self.row[line]
        return int(row)

    def edge_between(self, one: int, other: int) -> int:
        """Return the index of the edge between the vertices `one` and `other`, which must exist.

        This is a binary search: the graph's edges are sorted by their lesser end, and then by their greater end.
        """
        low = self.first_edge[min(one, other)]
        high = self.first_edge[min(one, other) + 1] - 1
        while low < high:
            middle = (low + high) >> 1
            if self.graph.head[middle] < max(one, other):
                low = middle + 1
            else:
                high = middle
        return int(low)

    def have_one_id(self, row: int, other: int) -> bool:
        """Return whether two rows, counted from the current graph's first, have the same edge id. False without ids."""
        if not self.has_ids:
            return False
        self.id_codes[0] = self.all_id_codes[self.first_row + row]
        self.id_codes[1] = self.all_id_codes[self.first_row + other]
        self.ranks.load(0, 2)
        return bool(self.ranks.num_vertices == 1)

    def _has_repeats(self) -> bool:
        return bool(self.graph.rows.num_rows - self.graph.num_loops > self.graph.num_edges)

    def _index_edges(self) -> None:
        for vertex in range(self.graph.num_vertices + 1):
            self.first_edge[vertex] = 0
        for edge in range(self.graph.num_edges):
            self.first_edge[self.graph.tail[edge] + 1] += 1
        for vertex in range(self.graph.num_vertices):
            self.first_edge[vertex + 1] += self.first_edge[vertex]

    def _merge_repeats(self, first: int, count: int, kept: int) -> int:
        """Append to `self.row` the heaviest input row for each distinct edge id of one edge, in the order of the ids.

        The edge's rows are the `count` entries of `graph.sorted_rows` from index `first`. `kept` is the number of
        entries in `self.row` so far, and the new number is returned.
        """
        self._sort_by_id(first, count)
        for place in range(count):
            row = self.order.items[place]
            if place == 0 or self.order.keys[place] != self.order.keys[place - 1]:
                self.row[kept] = row
                kept += 1
            elif self.has_weights and self.weights[row] > self.weights[self.row[kept - 1]]:
                self.row[kept - 1] = row
        return kept

    def _sort_by_id(self, first: int, count: int) -> None:
        """Sort one edge's rows by edge id: they are the `count` entries of `graph.sorted_rows` from index `first`.

        `order.items` receives their indices in the batch, and `order.keys` the ranks of their ids, or 0 without ids.
        """
        for place in range(count):
            self.order.items[place] = self.first_row + self.graph.sorted_rows[first + place]
            self.order.keys[place] = 0
        if self.has_ids:
            for place in range(count):
                self.id_codes[place] = self.all_id_codes[self.order.items[place]]
            self.ranks.load(0, count)
            for place in range(count):
                self.order.keys[place] = self.ranks.tail[place]
            self.order.sort(0, count)
