"""Hopcroft and Tarjan's depth-first search, with low points."""

import cython

from graphcore.kernels.graph.adjacency import Graph
from graphcore.support.arrays import int32s

if not cython.compiled:
    from graphcore.kernels.bits import CACHED_VERTICES, WORD, bit, count_bits, fetch_soon, lowest_bit

    NONE = -1
    UNREACHED = 2**31 - 1


class Search:
    """A depth-first forest of an undirected graph, in O(n + m). Each tree starts at the least vertex left.

    Before that, trees start at the first `num_preferred` of the `preferred` vertices. The graph must then be linked.

    A *point* is a vertex under its preorder number. Only `point` is indexed by vertex.

    point      each vertex's preorder number
    vertex     the inverse
    parent     the point above; NONE at a root
    low        LOWPT: the least point that tree edges downward and then at most one back edge can reach
    highest    the least point to which it has an edge; itself at a root
    size       the points of its subtree that are in the same block as the edge to its parent
    num_edges  the edges from those to their ancestors
    """

    def __init__(self, graph: Graph, max_vertices: int) -> None:
        self.graph = graph
        self.point = int32s(max_vertices)
        self.vertex = int32s(max_vertices)
        self.parent = int32s(max_vertices)
        self.low = int32s(max_vertices)
        self.stack = int32s(2 * len(graph.tail) + 2)
        self.highest = int32s(max_vertices)
        self.size = int32s(max_vertices)
        self.num_edges = int32s(max_vertices)
        self.seen_from = int32s(WORD)
        self.preferred = int32s(0)
        self.num_preferred = 0

    def run(self) -> None:
        if self.graph.is_small:
            self._search_matrix()
        else:
            self._search_lists()
        self._sum_up_subtrees()

    def _sum_up_subtrees(self) -> None:
        """Hand each point's `low` up to its parent and, if both are in one block, its `size` and `num_edges` too."""
        for point in range(self.graph.num_vertices - 1, -1, -1):
            parent = self.parent[point]
            if parent == NONE:
                continue
            low = self.low[point]
            self.low[parent] = min(self.low[parent], low)
            self.size[parent] += self.size[point] * (low < parent)
            self.num_edges[parent] += self.num_edges[point] * (low < parent)

    def _visit(self, vertex: int, point: int, parent: int, highest: int, num_above: int) -> None:
        self.point[vertex] = point
        self.highest[point] = highest
        self.low[point] = point if highest == parent else highest
        self.vertex[point] = vertex
        self.parent[point] = parent
        self.size[point] = 1
        self.num_edges[point] = num_above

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
                if size > CACHED_VERTICES:
                    fetch_soon(self.graph.neighbor, self.graph.first_arc[neighbor])
                other = self.point[neighbor]
                highest = min(highest, other)
                self.stack[height] = neighbor
                self.stack[height + 1] = point
                height += 2 * (other == UNREACHED)
            degree = self.graph.first_arc[vertex + 1] - self.graph.first_arc[vertex]
            self._visit(vertex, point, parent, highest, degree - (height - waiting >> 1))

    def _root(self, number: int) -> int:
        """Return a candidate for a root. The preferred ones have the negative numbers."""
        return int(self.preferred[self.num_preferred + number]) if number < 0 else number

    def _search_matrix(self) -> None:
        """Find the same forest in the bit matrix. The next child is the lowest bit among the unreached neighbours.

        Only the points that may have a further child wait on the stack. `seen_from` has the first point that
        saw a vertex as its neighbour.
        """
        size = self.graph.num_vertices
        unreached = unseen = (bit(size - 1) << 1) - 1 if size else 0
        current = NONE
        onward = height = 0
        for point in range(size):
            while not onward and height > 0:
                height -= 1
                current = self.stack[height]
                onward = self.graph.matrix[self.vertex[current]] & unreached
            if not onward:
                current = NONE
                vertex = lowest_bit(unreached)
            else:
                vertex = lowest_bit(onward)
                self.stack[height] = current
                height += (onward & onward - 1) != 0
            unreached ^= bit(vertex)
            onward = self.graph.matrix[vertex] & unreached
            highest = point if current == NONE else self.seen_from[vertex]
            self._visit(vertex, point, current, highest, count_bits(self.graph.matrix[vertex] ^ onward))
            current = point
            fresh = onward & unseen
            unseen ^= fresh
            while fresh:
                self.seen_from[lowest_bit(fresh)] = point
                fresh &= fresh - 1
