"""Record `cut_vertices` and `bridges`: how much each cuts off follows from the sizes of the search's subtrees."""

import cython

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.graph.sorting import KeySort
from graphcore.kernels.recorder import EdgeColumns, Recorder
from graphcore.support.arrays import int32s

if not cython.compiled:
    NONE = -1


class Subtrees:
    """The number of vertices in each subtree of the depth-first search, and in each connected component.

    Each block hangs from a vertex s by one tree edge {s, t}. Removing s, or that edge if it is a bridge, cuts off the
    subtree of t. A *point* is a vertex under its preorder number in the search.

    size            by point: the number of vertices in its subtree, itself included
    component_size  by component: the number of its vertices
    """

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.blocks = analysis.blocks
        self.size = int32s(analysis.max_vertices)
        self.component_size = int32s(analysis.max_vertices)
        self.measured = NONE

    def measure(self) -> None:
        """Fill `size` and `component_size` for the current graph, unless that has been done already."""
        if self.measured == self.analysis.index:
            return
        self.measured = self.analysis.index
        for point in range(self.blocks.graph.num_vertices):
            self.size[point] = 1
        for point in range(self.blocks.graph.num_vertices - 1, -1, -1):
            parent = self.blocks.search.parent[point]
            if parent == NONE:
                self.component_size[self.blocks.component[point]] = self.size[point]
            else:
                self.size[parent] += self.size[point]


class BridgeRecorder(Recorder):
    """Writes the table `bridges`: a row for each bridge, with the number of vertices on its smaller side."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1)
        self.subtrees = analysis.shared(Subtrees)
        self.edges = EdgeColumns(analysis, self.rows)
        self.block_id = self.rows.column("block_id")
        self.num_cut_off = self.rows.column("num_cut_off")

    def end_graph(self) -> None:
        self.subtrees.measure()
        for block in range(self.blocks.num_blocks):
            if self.blocks.is_bridge[block]:
                t = self.blocks.sink[block]
                below = self.subtrees.size[t]
                row = self.edges.add(self.blocks.vertex[self.blocks.first_slot[block]], self.blocks.search.vertex[t], 0)
                self.block_id[row] = block
                self.num_cut_off[row] = min(below, self.subtrees.component_size[self.blocks.component[t]] - below)


class CutVertexRecorder(Recorder):
    """Writes the table `cut_vertices`, with the sizes of the parts into which each cut vertex splits its component.

    In the depth-first tree, removing a cut vertex leaves one part for each block that hangs below it. Unless the vertex
    is the root, the rest of the component is one more part.

    first_block  by point (a vertex's preorder number): the first block that hangs below it, or NONE
    next_block   by block: the next block that hangs below the same point, or NONE
    """

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1)
        self.subtrees = analysis.shared(Subtrees)
        self.first_block = int32s(analysis.max_vertices)
        self.next_block = int32s(analysis.max_edges)
        self.order = KeySort(analysis.max_vertices)
        self.vertex = self.rows.column("vertex")
        self.parts = self.rows.list_column("part_sizes", per_row=2)
        self.part_sizes = self.parts.column("part_sizes")
        self.num_cut_off = self.rows.column("num_cut_off")

    def end_graph(self) -> None:
        self.subtrees.measure()
        for point in range(self.graph.num_vertices):
            self.first_block[point] = NONE
        for block in range(self.blocks.num_blocks):
            s = self.blocks.search.parent[self.blocks.sink[block]]
            self.next_block[block] = self.first_block[s]
            self.first_block[s] = block
        for point in range(self.graph.num_vertices):
            if self.blocks.is_cut[point]:
                self._record(point)

    def _record(self, point: int) -> None:
        others = above = self.subtrees.component_size[self.blocks.component[point]] - 1
        count = 0
        block = self.first_block[point]
        while block != NONE:
            size = self.subtrees.size[self.blocks.sink[block]]
            self.order.keys[count] = size
            above -= size
            count += 1
            block = self.next_block[block]
        if above > 0:
            self.order.keys[count] = above
            count += 1
        self.order.sort(0, count)
        place = self.parts.claim(count)
        if place == NONE:
            return
        for part in range(count):
            self.part_sizes[place + part] = self.order.keys[count - 1 - part]
        row = self.rows.add()
        self.vertex[row] = self.ids[self.blocks.search.vertex[point]]
        self.num_cut_off[row] = others - self.part_sizes[place]
        self.parts.end_list(row)
