"""The forest in which each vertex hangs on the nearest one whose failure alone cuts it off."""

import cython

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.supply.dominators import Dominators
from graphcore.kernels.supply.tree import SupplyTree
from graphcore.support.arrays import flags, int32s

if not cython.compiled:
    NONE, SOURCE = -1, 0


class Upstream:
    """The dominator tree without the source. Only the vertices that have supply are in it. All arrays are by vertex.

    upstream      its parent, or NONE
    position      its place in preorder, with children in the order of their ids; NONE if it has no supply
    vertex_at     the inverse, by position
    size          of its subtree
    has_one_line  whether the failure of one line from its parent cuts it off
    row           with one-way edges: a row of that line
    order         the vertices, each after its parent
    """

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        if analysis.has_one_way:
            self.dominators = Dominators(analysis)
            self.arcs = self.dominators.arcs
        else:
            self.tree = analysis.shared(SupplyTree)
            self.search = self.tree.search
        self.upstream = int32s(analysis.max_vertices)
        self.position = int32s(analysis.max_vertices)
        self.vertex_at = int32s(analysis.max_vertices)
        self.size = int32s(analysis.max_vertices)
        self.has_one_line = flags(analysis.max_vertices)
        self.row = int32s(analysis.max_vertices)
        self.order = int32s(analysis.max_vertices)
        self.num_placed = int32s(analysis.max_vertices + 1)
        self.num_supplied = 0
        self.built = NONE

    def build(self) -> None:
        """Fill the arrays, once for each graph."""
        if self.built == self.analysis.index:
            return
        self.built = self.analysis.index
        if self.analysis.has_one_way:
            self._take_dominators()
            self._place_vertices()
            for place in range(self.num_supplied):
                self._find_only_line(self.order[place])
        else:
            self._take_search()
            self._place_vertices()

    def _take_search(self) -> None:
        """A point hangs on its parent if its subtree has no way around it. If not, it hangs where the parent does."""
        self.tree.build()
        self.num_supplied = self.tree.num_supplied
        for point in range(self.num_supplied):
            vertex, parent = self.search.vertex[point], self.search.parent[point]
            self.order[point] = vertex
            self.has_one_line[vertex] = self.tree.num_bypasses[point] == 0
            if self.tree.has_supply[point]:
                self.upstream[vertex] = NONE
            elif self.search.low[point] >= parent:
                self.upstream[vertex] = self.search.vertex[parent]
            else:
                self.upstream[vertex] = self.upstream[self.search.vertex[parent]]

    def _take_dominators(self) -> None:
        self.dominators.find()
        self.num_supplied = self.dominators.num_points - 1
        for point in range(1, self.dominators.num_points):
            vertex, dominator = self.dominators.vertex[point], self.dominators.dominator[point]
            self.order[point - 1] = vertex
            self.upstream[vertex] = NONE if dominator == SOURCE else self.dominators.vertex[dominator]

    def _place_vertices(self) -> None:
        """Find the sizes; then each vertex's place among its parent's descendants; and then its position.

        `num_placed` counts those descendants so far, by the parent plus 1.
        """
        self.num_placed[0] = 0
        for vertex in range(self.analysis.rows.num_vertices):
            self.size[vertex] = self.num_placed[vertex + 1] = 0
            self.position[vertex] = NONE
        for place in range(self.num_supplied - 1, -1, -1):
            vertex = self.order[place]
            self.size[vertex] += 1
            if self.upstream[vertex] != NONE:
                self.size[self.upstream[vertex]] += self.size[vertex]
        for vertex in range(self.analysis.rows.num_vertices):
            if self.size[vertex]:
                self.position[vertex] = self.num_placed[self.upstream[vertex] + 1]
                self.num_placed[self.upstream[vertex] + 1] += self.size[vertex]
        for place in range(self.num_supplied):
            vertex = self.order[place]
            if self.upstream[vertex] != NONE:
                self.position[vertex] += self.position[self.upstream[vertex]] + 1
            self.vertex_at[self.position[vertex]] = vertex

    def _find_only_line(self, vertex: int) -> None:
        """Check whether just one line enters a vertex, not counting those from the vertices that hang on it."""
        self.has_one_line[vertex] = False
        only = NONE
        for arc in range(self.arcs.first_in[vertex], self.arcs.first_in[vertex + 1]):
            tail = self.arcs.tail[arc]
            if self.position[tail] == NONE or 0 < self.position[tail] - self.position[vertex] < self.size[vertex]:
                continue
            if tail != self.upstream[vertex] or (only != NONE and self._are_parallel(only, self.arcs.in_row[arc])):
                return
            only = self.arcs.in_row[arc]
        self.has_one_line[vertex] = only != NONE
        self.row[vertex] = self.analysis.lines.first_row + only

    def _are_parallel(self, row: int, other: int) -> bool:
        return bool(self.analysis.blocks.multigraph) and not self.analysis.lines.have_one_id(row, other)
