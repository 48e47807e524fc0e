"""Record the tables that follow from the dominator tree: `dependencies`, and `outages` where edges are one-way."""

import cython
import numpy as np

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.recorder import EdgeColumns, Recorder
from graphcore.kernels.recorders.outages import LossRecorder
from graphcore.kernels.supply.upstream import Upstream
from graphcore.support.arrays import empty

if not cython.compiled:
    NONE = -1


class DependencyRecorder(Recorder):
    """Writes the table `dependencies`: the nearest vertex and line whose failure cuts each vertex off from supply.

    The nearest such vertex is the parent in the dominator tree. If a vertex is fed through a single line, that is its
    nearest such line. Otherwise the vertex has the same nearest line as its parent, if the parent has any.
    """

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=2)
        self.needs_orders = False
        self.tree = analysis.shared(Upstream)
        self.edges = EdgeColumns(analysis, self.rows)
        self.vertex = self.rows.column("vertex")
        self.load = self.rows.column("load", np.float64)
        self.upstream = self.rows.column("upstream")
        self.has_upstream = self.rows.column("has_upstream", np.int16)
        self.has_edge = self.rows.column("has_edge", np.int16)
        self.position = self.rows.column("position")
        self.num_dependents = self.rows.column("num_dependents")

    def end_graph(self) -> None:
        self.tree.build()
        first = self.rows.size
        for position in range(self.tree.num_supplied):
            vertex = self.tree.vertex_at[position]
            parent = self.tree.upstream[vertex]
            row = self._add_row(vertex, parent, first)
            self.vertex[row] = self.ids[vertex]
            self.load[row] = self.analysis.loads.load[vertex]
            self.upstream[row] = self.ids[max(parent, 0)]
            self.has_upstream[row] = parent != NONE
            self.position[row] = position
            self.num_dependents[row] = self.tree.size[vertex] - 1

    def _add_row(self, vertex: int, parent: int, first: int) -> int:
        """Add an output row for `vertex`, with the nearest line whose failure cuts it off, and return the row's index.

        `parent` is the vertex's parent in the dominator tree, or NONE. `first` is the index of the current graph's
        first output row, from which the parent's row is found.
        """
        if not self.tree.has_one_line[vertex]:
            row = self.rows.add()
            self.has_edge[row] = parent != NONE and self.has_edge[first + self.tree.position[parent]]
            if self.has_edge[row]:
                self.edges.copy(first + self.tree.position[parent], row)
            return int(row)
        if self.analysis.has_one_way:
            row = self.edges.add_row(parent, vertex, self.tree.row[vertex])
        else:
            row = self.edges.add(parent, vertex, 0)
        self.has_edge[row] = True
        return int(row)


class OneWayOutageRecorder(LossRecorder):
    """Writes the table `outages`, of what each single failure leaves without supply, where some edges are one-way.

    A failed vertex cuts off its descendants in the dominator tree. If a vertex is fed through a single line, the
    failure of that line cuts off both the vertex and its descendants.

    load_below  by vertex: the total load of its descendants
    """

    def __init__(self, analysis: Analysis) -> None:
        LossRecorder.__init__(self, analysis)
        self.tree = analysis.shared(Upstream)
        self.load_below = empty(analysis.max_vertices, np.float64)

    def end_graph(self) -> None:
        self.tree.build()
        for vertex in range(self.graph.num_vertices):
            self.load_below[vertex] = 0
        for position in range(self.tree.num_supplied - 1, -1, -1):
            vertex = self.tree.vertex_at[position]
            parent, size = self.tree.upstream[vertex], self.tree.size[vertex]
            load = self.load_below[vertex] + self.analysis.loads.load[vertex]
            if parent != NONE:
                self.load_below[parent] += load
            if size > 1:
                self.add_vertex(vertex, size - 1, self.load_below[vertex])
            if self.tree.has_one_line[vertex]:
                self.fill(self.edges.add_row(parent, vertex, self.tree.row[vertex]), False, size, load)
