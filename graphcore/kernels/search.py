"""Hopcroft and Tarjan's depth-first search, with low points."""

import cython

from graphcore.kernels.arrays import int32s
from graphcore.kernels.graph import Graph

if not cython.compiled:
    from graphcore.kernels.bits import WORD, bit, lowest_bit

    NONE = -1
    UNREACHED = 2**31 - 1


class Search:
    """A depth-first forest of an undirected graph, in O(n + m). Each tree starts at the least vertex left.

    A *point* is a vertex under its preorder number. Only `point` is indexed by vertex.

    point   each vertex's preorder number
    vertex  the inverse
    parent  the point above; NONE at a root
    low     LOWPT: the least point that tree edges downward and then at most one back edge can reach
    """

    def __init__(self, graph: Graph, max_vertices: int) -> None:
        self.graph = graph
        self.point = int32s(max_vertices)
        self.vertex = int32s(max_vertices)
        self.parent = int32s(max_vertices)
        self.low = int32s(max_vertices)
        self.stack = int32s(2 * len(graph.tail) + 2)
        self.first_seen_from = int32s(WORD)

    def run(self) -> None:
        if self.graph.is_small:
            self._search_matrix()
        else:
            self._search_lists()
        for point in range(self.graph.num_vertices - 1, 0, -1):  # so far `low` knows only a point's own back edges
            parent = self.parent[point]
            if parent != NONE:
                self.low[parent] = min(self.low[parent], self.low[point])

    def _search_lists(self) -> None:
        """A vertex's arcs are scanned once, when it is reached. Its reached neighbours are then all ancestors.

        The others wait on a stack of (vertex, point that saw it), the first on top, and may be reached another way
        meanwhile. The scan has no branch, since one would be mispredicted about as often as taken.
        """
        size = self.graph.num_vertices
        for vertex in range(size):
            self.point[vertex] = UNREACHED
        height = 0
        root = 0
        for point in range(size):
            while height > 0 and self.point[self.stack[height - 2]] != UNREACHED:
                height -= 2
            if height > 0:
                vertex = self.stack[height - 2]
                parent = self.stack[height - 1]
                height -= 2
            else:
                while self.point[root] != UNREACHED:
                    root += 1
                vertex = root
                parent = NONE
            highest = point
            for arc in range(self.graph.first_arc[vertex + 1] - 1, self.graph.first_arc[vertex] - 1, -1):
                neighbor = self.graph.neighbor[arc]
                other = self.point[neighbor]
                highest = min(highest, other)
                self.stack[height] = neighbor
                self.stack[height + 1] = point
                height += 2 * (other == UNREACHED)
            self._number(vertex, point, parent, highest)

    def _search_matrix(self) -> None:
        """The same forest, in O(n): the next child is the lowest bit among the unreached neighbours."""
        size = self.graph.num_vertices
        unreached = 0
        for vertex in range(size):
            unreached |= bit(vertex)
        unseen = unreached
        current = NONE
        for point in range(size):
            while current != NONE and not self.graph.matrix[self.vertex[current]] & unreached:
                current = self.parent[current]
            vertex = lowest_bit(unreached if current == NONE else self.graph.matrix[self.vertex[current]] & unreached)
            unreached ^= bit(vertex)
            self._number(vertex, point, current, point if current == NONE else self.first_seen_from[vertex])
            sighted = self.graph.matrix[vertex] & unseen
            unseen ^= sighted
            while sighted:
                self.first_seen_from[lowest_bit(sighted)] = point
                sighted &= sighted - 1
            current = point

    def _number(self, vertex: int, point: int, parent: int, highest: int) -> None:
        """`highest` is the vertex's first reached neighbour. If that is its parent, it has no back edge."""
        self.point[vertex] = point
        self.vertex[point] = vertex
        self.parent[point] = parent
        self.low[point] = highest + (highest == parent) * (point - highest)
