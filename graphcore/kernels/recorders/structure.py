"""Record `verdicts`, `blocks`, `vertices` and `edges`, which only copy out what the analysis has found."""

import cython
import numpy as np

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.recorder import EdgeColumns, Recorder
from graphcore.kernels.supply.reach import Reach

if not cython.compiled:
    NONE = -1


class VerdictRecorder(Recorder):
    """Writes the table `verdicts`: a row for each graph, with its counts and whether it is planar and connected."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=0)
        self.needs_orders = False
        self.declared_vertices = analysis.given.declared_vertices
        self.is_planar = self.rows.column("is_planar")
        self.is_connected = self.rows.column("is_connected")
        self.is_biconnected = self.rows.column("is_biconnected")
        self.num_vertices = self.rows.column("num_vertices")
        self.num_edges = self.rows.column("num_edges")
        self.num_self_loops = self.rows.column("num_self_loops")
        self.num_duplicate_edges = self.rows.column("num_duplicate_edges")
        self.num_isolated_vertices = self.rows.column("num_isolated_vertices")
        self.num_components = self.rows.column("num_components")
        self.num_blocks = self.rows.column("num_blocks")
        self.num_nonplanar_blocks = self.rows.column("num_nonplanar_blocks")
        self.num_cut_vertices = self.rows.column("num_cut_vertices")
        self.num_bridges = self.rows.column("num_bridges")
        self.num_strong_components = self.rows.column("num_strong_components")

    def end_graph(self) -> None:
        nonplanar = bridges = 0
        for block in range(self.blocks.num_blocks):
            nonplanar += not self.analysis.is_planar[block]
            bridges += self.blocks.is_bridge[block]
        no_edges = self.declared_vertices[self.analysis.index] + self.analysis.num_light_rows
        row = self.rows.add()
        self.is_planar[row] = nonplanar == 0
        self.is_connected[row] = self.blocks.num_components == 1
        self.is_biconnected[row] = self.blocks.num_components == 1 and self.blocks.num_blocks == 1
        self.num_vertices[row] = self.graph.num_vertices
        self.num_edges[row] = self.graph.num_edges
        self.num_self_loops[row] = self.graph.num_loops - no_edges
        self.num_duplicate_edges[row] = self.graph.rows.num_rows - self.graph.num_loops - self.graph.num_edges
        self.num_isolated_vertices[row] = self.blocks.num_isolated
        self.num_components[row] = self.blocks.num_components
        self.num_blocks[row] = self.blocks.num_blocks
        self.num_nonplanar_blocks[row] = nonplanar
        self.num_cut_vertices[row] = self.blocks.num_cut_vertices
        self.num_bridges[row] = bridges
        if self.analysis.directed:
            self.num_strong_components[row] = self.analysis.strong.num_components


class BlockRecorder(Recorder):
    """Writes the table `blocks`: a row for each biconnected component, with its vertices in st-order."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1)
        self.block_id = self.rows.column("block_id")
        self.component_id = self.rows.column("component_id")
        self.num_vertices = self.rows.column("num_vertices")
        self.num_edges = self.rows.column("num_edges")
        self.is_planar = self.rows.column("is_planar", np.int16)
        self.orders = self.rows.list_column("st_order", per_row=2)
        self.st_order = self.orders.column("st_order")

    def end_graph(self) -> None:
        num_slots = self.blocks.first_slot[self.blocks.num_blocks]
        place = self.orders.claim(num_slots)
        row = self.rows.claim(self.blocks.num_blocks)
        if place == NONE or row == NONE:
            return
        for slot in range(num_slots):
            self.st_order[place + slot] = self.ids[self.blocks.vertex[slot]]
        for block in range(self.blocks.num_blocks):
            self.block_id[row + block] = block
            self.component_id[row + block] = self.blocks.component[self.blocks.sink[block]]
            self.num_vertices[row + block] = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
            self.num_edges[row + block] = self.blocks.num_edges[block]
            self.is_planar[row + block] = self.analysis.is_planar[block]
            self.orders.ends[row + block + 1] = place + self.blocks.first_slot[block + 1]


class VertexRecorder(Recorder):
    """Writes the table `vertices`: each vertex's component, and whether it is a cut vertex and has supply."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=2)
        self.needs_orders = False
        self.vertex = self.rows.column("vertex")
        self.component_id = self.rows.column("component_id")
        self.is_cut_vertex = self.rows.column("is_cut_vertex")
        self.strong_component_id = self.rows.column("strong_component_id")
        self.is_supplied = self.rows.column("is_supplied")
        self.reach = Reach(analysis)

    def end_graph(self) -> None:
        self.reach.find()
        for vertex in range(self.graph.num_vertices):
            row = self.rows.add()
            point = self.blocks.search.point[vertex]
            self.vertex[row] = self.ids[vertex]
            self.component_id[row] = self.blocks.component[point]
            self.is_cut_vertex[row] = self.blocks.is_cut[point]
            self.is_supplied[row] = self.reach.has_supply(vertex)
            if self.analysis.directed:
                self.strong_component_id[row] = self.analysis.strong.component_of(vertex)


class EdgeRecorder(Recorder):
    """Writes the table `edges`: each edge's block, and whether the edge is a bridge."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1)
        self.needs_orders = False
        self.edges = EdgeColumns(analysis, self.rows)
        self.block_id = self.rows.column("block_id")
        self.is_bridge = self.rows.column("is_bridge")

    def end_graph(self) -> None:
        self.graph.list_edges()
        for edge in range(self.graph.num_edges):
            block = self.blocks.block_of_edge(edge)
            for line in range(self.edges.count_lines(edge)):
                row = self.edges.add_edge(edge, line)
                self.block_id[row] = block
                self.is_bridge[row] = self.blocks.is_bridge[block]
