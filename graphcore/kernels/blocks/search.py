"""Hopcroft and Tarjan's depth-first search, with low points."""

import cython

from graphcore.arrays import int32s
from graphcore.kernels.graph.adjacency import Graph

if not cython.compiled:
    from graphcore.kernels.bits import bit, count_bits, lowest_bit

    NONE = -1
    UNREACHED = 2**31 - 1


class Search:
    """A depth-first forest of an undirected graph, in O(n + m). Each tree starts at the least vertex left.

    Before that, trees start at the first `num_preferred` of the `preferred` vertices. The graph must then be linked.

    A *point* is a vertex under its preorder number. Only `point` is indexed by vertex.

    point   each vertex's preorder number
    vertex  the inverse
    parent  the point above; NONE at a root
    low     LOWPT: the least point that tree edges downward and then at most one back edge can reach
    num_above  its edges to ancestors, the parent included
    highest    the least of those ancestors; itself at a root
    """

    def __init__(self, graph: Graph, max_vertices: int) -> None:
        self.graph = graph
        self.point = int32s(max_vertices)
        self.vertex = int32s(max_vertices)
        self.parent = int32s(max_vertices)
        self.low = int32s(max_vertices)
        self.stack = int32s(2 * len(graph.tail) + 2)
        self.highest = int32s(max_vertices)
        self.num_above = int32s(max_vertices)
        self.preferred = int32s(0)
        self.num_preferred = 0

    def run(self) -> None:
        if self.graph.is_small:
            self._search_matrix()
        else:
            self._search_lists()
        for point in range(self.graph.num_vertices):  # the edge to the parent is no back edge
            self.low[point] = point if self.highest[point] == self.parent[point] else self.highest[point]
        for point in range(self.graph.num_vertices - 1, 0, -1):
            parent = self.parent[point]
            if parent != NONE:
                self.low[parent] = min(self.low[parent], self.low[point])

    def _search_lists(self) -> None:
        """Search the adjacency lists. A vertex's arcs are scanned once, when it is reached.

        Its reached neighbours are then all ancestors. The others wait on a stack of (vertex, point that saw it), the
        first on top, and may be reached another way meanwhile. The scan has no branch, since one would be mispredicted
        about as often as taken.
        """
        size = self.graph.num_vertices
        for vertex in range(size):
            self.point[vertex] = UNREACHED
        height = 0
        root = -self.num_preferred
        for point in range(size):
            while height > 0 and self.point[self.stack[height - 2]] != UNREACHED:
                height -= 2
            if height > 0:
                vertex = self.stack[height - 2]
                parent = self.stack[height - 1]
                height -= 2
            else:
                while self.point[self._root(root)] != UNREACHED:
                    root += 1
                vertex = self._root(root)
                parent = NONE
            highest = point
            waiting = height
            for arc in range(self.graph.first_arc[vertex + 1] - 1, self.graph.first_arc[vertex] - 1, -1):
                neighbor = self.graph.neighbor[arc]
                other = self.point[neighbor]
                highest = min(highest, other)
                self.stack[height] = neighbor
                self.stack[height + 1] = point
                height += 2 * (other == UNREACHED)
            self.point[vertex] = point
            self.vertex[point] = vertex
            self.parent[point] = parent
            self.highest[point] = highest
            degree = self.graph.first_arc[vertex + 1] - self.graph.first_arc[vertex]
            self.num_above[point] = degree - (height - waiting >> 1)

    def _root(self, number: int) -> int:
        """Return a candidate for a root. The preferred ones have the negative numbers."""
        return int(self.preferred[self.num_preferred + number]) if number < 0 else number

    def _search_matrix(self) -> None:
        """Find the same forest in the bit matrix. The next child is the lowest bit among the unreached neighbours."""
        size = self.graph.num_vertices
        unreached = (bit(size - 1) << 1) - 1 if size else 0
        current = NONE
        onward = 0
        for point in range(size):
            while not onward and current != NONE:
                current = self.parent[current]
                onward = self.graph.matrix[self.vertex[current]] & unreached if current != NONE else 0
            vertex = lowest_bit(onward if onward else unreached)
            unreached ^= bit(vertex)
            onward = self.graph.matrix[vertex] & unreached
            self.point[vertex] = self.highest[point] = point
            self.vertex[point] = vertex
            self.parent[point] = current
            self.num_above[point] = count_bits(self.graph.matrix[vertex] ^ onward)
            current = point
        for row in range(self.graph.rows.num_rows):  # loops and repeats do no harm
            one = self.point[self.graph.rows.tail[row]]
            other = self.point[self.graph.rows.head[row]]
            point = max(one, other)
            self.highest[point] = min(self.highest[point], min(one, other))
