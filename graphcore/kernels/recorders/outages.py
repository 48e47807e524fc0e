"""Record `outages` and `double_outages`: what one failure, or two together, leave without supply."""

import cython
import numpy as np

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.recorder import EdgeColumns, Recorder
from graphcore.kernels.supply.reach import Reach
from graphcore.kernels.supply.tree import SupplyTree
from graphcore.support.arrays import empty, int32s

if not cython.compiled:
    from graphcore.kernels.graph.loads import HAS_EDGE, HAS_ROW, IS_SUPPLY

    NONE = -1


class LossRecorder(Recorder):
    """The base of the two recorders of the table `outages`. It declares the columns, and has methods to fill a row."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=2)
        self.needs_orders = False
        self.edges = EdgeColumns(analysis, self.rows)
        self.vertex = self.rows.column("vertex")
        self.is_vertex = self.rows.column("is_vertex", np.int16)
        self.is_edge = self.rows.column("is_edge", np.int16)
        self.num_unsupplied = self.rows.column("num_unsupplied")
        self.load_unsupplied = self.rows.column("load_unsupplied", np.float64)

    def add_vertex(self, vertex: int, size: int, load: float) -> None:
        row = self.rows.add()
        self.vertex[row] = self.ids[vertex]
        self.fill(row, True, size, load)

    def fill(self, row: int, is_vertex: bool, size: int, load: float) -> None:
        self.is_vertex[row] = is_vertex
        self.is_edge[row] = not is_vertex
        self.num_unsupplied[row] = size
        self.load_unsupplied[row] = load


class OutageRecorder(LossRecorder):
    """Writes the table `outages`, of what each single failure leaves without supply, where all edges are two-way.

    It reads a depth-first tree that starts at the supplies. A failed tree edge cuts off the subtree below it if that
    subtree holds no supply and no other line leaves it. A failed vertex cuts off each child's subtree that holds no
    supply and has no edge to above the vertex.

    lost_size, lost_load  by point (a vertex's preorder number): how many vertices, and how much load, it cuts off
    """

    def __init__(self, analysis: Analysis) -> None:
        LossRecorder.__init__(self, analysis)
        self.tree = analysis.shared(SupplyTree)
        self.search = self.tree.search
        self.lost_size = int32s(analysis.max_vertices)
        self.lost_load = empty(analysis.max_vertices, np.float64)

    def end_graph(self) -> None:
        self.tree.build()
        for point in range(self.tree.num_supplied):
            self.lost_size[point] = 0
            self.lost_load[point] = 0
        for point in range(self.tree.num_supplied):
            parent = self.search.parent[point]
            if not self.tree.has_supply[point] and self.search.low[point] >= parent:
                self.lost_size[parent] += self.tree.size[point]
                self.lost_load[parent] += self.tree.load[point]
                if self.tree.num_bypasses[point] == 0:
                    row = self.edges.add(self.search.vertex[parent], self.search.vertex[point], 0)
                    self.fill(row, False, self.tree.size[point], self.tree.load[point])
        for point in range(self.tree.num_supplied):
            if self.lost_size[point]:
                self.add_vertex(self.search.vertex[point], self.lost_size[point], self.lost_load[point])


class DoubleOutageRecorder(Recorder):
    """Writes the table `double_outages`: the lines that are harmless alone, but cut off supply if two fail together.

    A *cut* is a group of lines of which any two do so. Cuts are found in a depth-first tree from the supplies, in which
    a *point* is a vertex under its preorder number. A *bypass* of a point is a line from its subtree to above it, other
    than the tree line to its parent. Two tree lines are in one cut exactly if their lower points have the same
    bypasses. A tree line with only one bypass is in a cut with that bypass.

    So the lines of a cut run down one path of the tree, and may end with that bypass. Between the first line and any
    other lies the first line's subtree, less the other's.

    Suppose that a point has as many bypasses as an ancestor. Every bypass that only the point has ends lower than every
    bypass that only the ancestor has. So the two have the same bypasses exactly if the sums of the bypasses' upper
    ends, `tree.uppers`, are equal too.

    top      by point: the first point of its cut
    below    by point: the next point of its cut, or NONE
    latest   by number of bypasses: the last point so far that has that many, and may be an ancestor of the next
    earlier  by point: its nearest ancestor with as many bypasses, or NONE
    """

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1)
        self.tree = analysis.shared(SupplyTree)
        self.search = self.tree.search
        self.top = int32s(analysis.max_vertices)
        self.below = int32s(analysis.max_vertices)
        self.earlier = int32s(analysis.max_vertices)
        self.latest = int32s(2 * analysis.max_edges + 1)
        self.edges = EdgeColumns(analysis, self.rows)
        self.cut_id = self.rows.column("cut_id")
        self.num_before = self.rows.column("num_before")
        self.load_before = self.rows.column("load_before", np.float64)

    def end_graph(self) -> None:
        self.tree.build()
        for point in range(self.tree.num_supplied):
            self.latest[self.tree.num_bypasses[point]] = NONE
        for point in range(self.tree.num_supplied):
            self.top[point] = self.below[point] = NONE
            if self.search.parent[point] != NONE and self.tree.num_bypasses[point] > 0:
                self._join_cut(point)
        cut_id = 0
        for point in range(self.tree.num_supplied):
            if self.top[point] == point and (self.below[point] != NONE or self.tree.num_bypasses[point] == 1):
                self._record_cut(point, cut_id)
                cut_id += 1

    def _join_cut(self, point: int) -> None:
        """Put the tree line above `point` in the same cut as an ancestor's line, or else start a new cut with it.

        Two lines share a cut if they have the same *bypasses*, the other lines that lead out of the subtree below. Only
        the nearest ancestor with equally many bypasses needs to be compared. The result is in `top` and `below`.
        """
        count = self.tree.num_bypasses[point]
        above = self.latest[count]
        while above != NONE and above + self.tree.size[above] <= point:  # no ancestor of this or a later point
            above = self.earlier[above]
        self.earlier[point] = above
        self.latest[count] = self.top[point] = point
        if above != NONE and self.tree.uppers[above] == self.tree.uppers[point]:
            self.top[point] = self.top[above]
            self.below[above] = point

    def _record_cut(self, top: int, cut_id: int) -> None:
        point = top
        while point != NONE:
            row = self.edges.add(self.search.vertex[self.search.parent[point]], self.search.vertex[point], 0)
            self._fill(
                row, cut_id, self.tree.size[top] - self.tree.size[point], self.tree.load[top] - self.tree.load[point]
            )
            point = self.below[point]
        if self.tree.num_bypasses[top] == 1:
            lower = self.tree.lowers[top]
            upper = self.tree.uppers[top] - 1
            row = self.edges.add(
                self.search.vertex[upper], self.search.vertex[lower], self.search.parent[lower] == upper
            )
            self._fill(row, cut_id, self.tree.size[top], self.tree.load[top])

    def _fill(self, row: int, cut_id: int, size: int, load: float) -> None:
        self.cut_id[row] = cut_id
        self.num_before[row] = size
        self.load_before[row] = load


class JoinRecorder(Recorder):
    """Records, for each graph, signs that the rows which declare its vertices do not match its edges.

    lacks_supply, lacks_rows  whether there are edges, but none touches a supply, or a declared vertex
    num_strays, first_stray   the declared vertices that are on no edge: how many, and the first one's id
    num_unfed, load_unfed     the vertices that no supply reaches although nothing fails: how many, and their load.
                              If the input has loads, only vertices with a load other than 0 are counted
    """

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=0)
        self.needs_orders = False
        self.loads = analysis.loads
        self.reach = Reach(analysis)
        self.lacks_supply = self.rows.column("lacks_supply")
        self.lacks_rows = self.rows.column("lacks_rows")
        self.num_strays = self.rows.column("num_strays")
        self.first_stray = self.rows.column("first_stray")
        self.num_unfed = self.rows.column("num_unfed")
        self.load_unfed = self.rows.column("load_unfed", np.float64)

    def end_graph(self) -> None:
        row = self.rows.add()
        on_edges = 0  # the marks that any vertex on an edge has
        for vertex in range(self.graph.num_vertices):
            if self.loads.marks[vertex] & HAS_EDGE:
                on_edges |= self.loads.marks[vertex]
        self.lacks_supply[row] = self.graph.num_edges > 0 and not on_edges & IS_SUPPLY
        self.lacks_rows[row] = self.graph.num_edges > 0 and not on_edges & HAS_ROW
        self.num_strays[row] = self.loads.num_strays
        if self.num_strays[row]:
            self.first_stray[row] = self.ids[self.loads.first_stray]
        self.num_unfed[row] = 0
        self.load_unfed[row] = 0
        are_all_fed = self.blocks.num_components == 1 and self.loads.num_supplies > 0 and not self.analysis.has_one_way
        if self.loads.has_supplies and not are_all_fed:
            self._count_unfed(row)

    def _count_unfed(self, row: int) -> None:
        self.reach.find()
        for vertex in range(self.graph.num_vertices):
            if not self.reach.has_supply(vertex):
                self.num_unfed[row] += self.loads.load[vertex] != 0 or not self.loads.has_loads
                self.load_unfed[row] += self.loads.load[vertex]
