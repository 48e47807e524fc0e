"""Hopcroft and Tarjan's depth-first search, with low points."""

import cython

from graphcore.kernels.arrays import int32s
from graphcore.kernels.graph import Graph

if not cython.compiled:
    from graphcore.kernels.bits import WORD, bit, lowest_bit

    NONE = -1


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
        self.next_arc = int32s(max_vertices)
        self.end_arc = int32s(max_vertices)
        self.first_seen_from = int32s(WORD)

    def run(self) -> None:
        if self.graph.is_small:
            self._search_matrix()
        else:
            self._search_lists()

    def _search_lists(self) -> None:
        size = self.graph.num_vertices
        for vertex in range(size):
            self.point[vertex] = NONE
        reached = 0
        for root in range(size):
            if reached == size:
                break
            if self.point[root] == NONE:
                reached = self._grow_tree(root, reached)

    def _grow_tree(self, root: int, reached: int) -> int:
        """Search from `root`. The parent links are the stack. Returns the number of points reached so far."""
        current = reached
        self._enter(root, current, NONE)
        reached += 1
        while current != NONE:
            arc = self.next_arc[current]
            end = self.end_arc[current]
            parent = self.parent[current]
            low = self.low[current]
            while arc < end:
                other = self.point[self.graph.neighbor[arc]]
                if other == NONE:
                    break
                low = min(low, low if other == parent else other)  # a back edge, unless it leads to the parent
                arc += 1
            self.low[current] = low
            if arc < end:  # a tree edge
                self.next_arc[current] = arc + 1
                self._enter(self.graph.neighbor[arc], reached, current)
                current = reached
                reached += 1
            else:
                if parent != NONE:
                    self.low[parent] = min(self.low[parent], low)
                current = parent
        return reached

    def _enter(self, vertex: int, point: int, parent: int) -> None:
        self._number(vertex, point, parent)
        self.next_arc[point] = self.graph.first_arc[vertex]
        self.end_arc[point] = self.graph.first_arc[vertex + 1]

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
            self._number(vertex, point, current)
            if current != NONE:  # the highest back edge leads to the point that first had this vertex as a neighbour
                highest = self.first_seen_from[vertex]
                self.low[point] = point if highest == current else highest
            sighted = self.graph.matrix[vertex] & unseen
            unseen ^= sighted
            while sighted:
                self.first_seen_from[lowest_bit(sighted)] = point
                sighted &= sighted - 1
            current = point
        for point in range(size - 1, 0, -1):
            parent = self.parent[point]
            if parent != NONE:
                self.low[parent] = min(self.low[parent], self.low[point])

    def _number(self, vertex: int, point: int, parent: int) -> None:
        self.point[vertex] = point
        self.vertex[point] = vertex
        self.parent[point] = parent
        self.low[point] = point
