"""Run the kernels over a whole batch of graphs, and record the results as columns."""

import cython
import numpy as np

from graphcore.kernels.arrays import Array, int64s
from graphcore.kernels.blocks import Blocks
from graphcore.kernels.graph import Graph
from graphcore.kernels.planarity import Planarity
from graphcore.kernels.relabel import Relabeling


class Column:
    """A list of integers with a fixed capacity."""

    def __init__(self, capacity: int) -> None:
        self.data = int64s(capacity)
        self.size = 0

    def append(self, value: int) -> None:
        self.data[self.size] = value
        self.size += 1

    def values(self) -> Array:
        return np.asarray(self.data)[: self.size]


class VerdictRows:
    def __init__(self, graphs: int) -> None:
        self.num_vertices = Column(graphs)
        self.num_edges = Column(graphs)
        self.num_self_loops = Column(graphs)
        self.num_isolated_vertices = Column(graphs)
        self.num_components = Column(graphs)
        self.num_blocks = Column(graphs)
        self.num_nonplanar_blocks = Column(graphs)
        self.num_cut_vertices = Column(graphs)
        self.num_bridges = Column(graphs)


class BlockRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(rows)
        self.block_id = Column(rows)
        self.component_id = Column(rows)
        self.num_vertices = Column(rows)
        self.num_edges = Column(rows)
        self.is_planar = Column(rows)
        self.st_order = Column(2 * rows)


class BatchAnalysis:
    """Graph g is the rows offsets[g]..offsets[g + 1]-1 of `src` and `dst`. One workspace serves all the graphs.

    In the result, `graph` columns hold such an index g, and vertices are given by their ids.
    """

    def __init__(self, offsets: Array, src: Array, dst: Array, multigraph: bool) -> None:
        rows = int(offsets[len(offsets) - 1] - offsets[0])
        max_edges = int(np.diff(offsets).max(initial=0))
        max_vertices = 2 * max_edges
        self.offsets = offsets
        self.rows = Relabeling(src, dst, max_edges)
        self.graph = Graph(max_vertices, max_edges)
        self.parts = Blocks(self.graph, max_vertices, max_edges, multigraph)
        self.planarity = Planarity(self.parts, max_vertices, max_edges)
        self.verdicts = VerdictRows(len(offsets) - 1)
        self.blocks = BlockRows(rows)

    def run(self) -> None:
        with cython.nogil:
            for index in range(len(self.offsets) - 1):
                self._analyze(index)

    def _analyze(self, index: int) -> None:
        self.rows.load(self.offsets[index], self.offsets[index + 1])
        self.graph.load(self.rows)
        self.parts.find()
        nonplanar = 0
        bridges = 0
        for block in range(self.parts.num_blocks):
            planar = self.planarity.is_planar(block)
            nonplanar += not planar
            bridges += self.parts.is_bridge[block]
            self._record_block(index, block, planar)
        self._record_verdict(nonplanar, bridges)

    def _record_verdict(self, nonplanar: int, bridges: int) -> None:
        self.verdicts.num_vertices.append(self.graph.num_vertices)
        self.verdicts.num_edges.append(self.graph.num_edges)
        self.verdicts.num_self_loops.append(self.graph.num_loops)
        self.verdicts.num_isolated_vertices.append(self.parts.num_isolated)
        self.verdicts.num_components.append(self.parts.num_components)
        self.verdicts.num_blocks.append(self.parts.num_blocks)
        self.verdicts.num_nonplanar_blocks.append(nonplanar)
        self.verdicts.num_cut_vertices.append(self.parts.num_cut_vertices)
        self.verdicts.num_bridges.append(bridges)

    def _record_block(self, index: int, block: int, planar: bool) -> None:
        start = self.parts.first_slot[block]
        stop = self.parts.first_slot[block + 1]
        self.blocks.graph.append(index)
        self.blocks.block_id.append(block)
        self.blocks.component_id.append(self.parts.component[self.parts.sink[block]])
        self.blocks.num_vertices.append(stop - start)
        self.blocks.num_edges.append(self.parts.first_higher[stop] - self.parts.first_higher[start])
        self.blocks.is_planar.append(planar)
        for slot in range(start, stop):
            self.blocks.st_order.append(self.rows.ids[self.parts.vertex[slot]])
