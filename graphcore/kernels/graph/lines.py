"""Which rows of the input stand for each edge."""

import numpy as np

from graphcore.kernels.graph.adjacency import Graph
from graphcore.kernels.graph.labels import Labels, relabeling_of
from graphcore.kernels.graph.sorting import KeySort
from graphcore.support.arrays import Array, int32s, int64s


class Lines:
    """The lines of a graph. An edge is a pair of vertices, with a *line* for each of its rows' ids, or else just one.

    Each line is given by its heaviest row, from which the caller can fetch any attribute. The lines of an edge are in
    the order of their ids, so nothing depends on the order of the rows.

    shows_ids   whether tables have a row for each line. If not, the ids only say which rows are parallel
    first_edge  by vertex: where the edges start of which it is the lesser end
    first_line  by edge: where its lines start
    row         by line: its row in the batch
    ranks       numbers the ids of one edge's rows, as it would a graph's vertices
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
        self.id_codes = int64s(max_rows)
        self.ranks = relabeling_of(self.id_codes, self.id_codes, max_rows * self.has_ids, labels)
        self.weights = np.empty(0) if weights is None else weights
        self.first_edge = int32s(2 * max_rows + 1)
        self.first_line = int32s(max_rows + 1)
        self.row = int32s(max_rows)
        self.order = KeySort(max_rows)
        self.first_row = 0
        self.is_listed = False

    def start_graph(self, first_row: int) -> None:
        """Take the graph that was just loaded. Rows with the same ends and id are one line, not parallel ones."""
        self.first_row = first_row
        self.is_listed = False
        if self.has_ids and self._has_repeats():
            self.list_lines()
            for edge in range(self.graph.num_edges):
                self.graph.repeats[edge] = self.count(edge) - 1

    def list_lines(self) -> None:
        """Fill the arrays, once for each graph. The methods below need that."""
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
        """Return the row of the edge's heaviest line. There must be weights."""
        row = self.row[self.first_line[edge]]
        for line in range(self.first_line[edge] + 1, self.first_line[edge + 1]):
            if self.weights[self.row[line]] > self.weights[row]:
                row = self.row[line]
        return int(row)

    def edge_between(self, one: int, other: int) -> int:
        """Find an edge by binary search: the graph's edges are sorted by their lesser end, and then by the other."""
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
        """Check whether two of the graph's rows have an id, and the same one."""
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
        """Sort one edge's rows by id, and keep the heaviest of each. Return the number of lines so far."""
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
        """Leave these of the sorted rows in `order`, with the ranks of their ids for keys."""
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
