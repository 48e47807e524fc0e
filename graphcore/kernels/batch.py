"""Run the kernels over a whole batch of graphs, and record the results as columns."""

from collections.abc import Collection

import cython
import numpy as np

from graphcore.kernels.arrays import Array
from graphcore.kernels.blocks import Blocks
from graphcore.kernels.column import Column
from graphcore.kernels.cuts import BridgeRows, Cuts, CutVertexRows
from graphcore.kernels.embedding import Rotations
from graphcore.kernels.gabow import PathBasedSearch
from graphcore.kernels.graph import Graph
from graphcore.kernels.kuratowski import Obstruction
from graphcore.kernels.labels import LabelRelabeling
from graphcore.kernels.paths import Paths
from graphcore.kernels.planarity import Planarity
from graphcore.kernels.relabel import Relabeling
from graphcore.kernels.shortening import Shortening
from graphcore.kernels.spqr_rows import EdgeCutRows, NodeRows, SpqrRows
from graphcore.kernels.subdivision import Subdivision

if not cython.compiled:
    NONE = -1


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
        self.num_strong_components = Column(graphs)


class BlockRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(rows)
        self.block_id = Column(rows)
        self.component_id = Column(rows)
        self.num_vertices = Column(rows)
        self.num_edges = Column(rows)
        self.is_planar = Column(rows)
        self.end = Column(rows)
        self.st_order = Column(2 * rows)

    def claim(self, count: int) -> int:
        """Rows in all the columns but `st_order`. They are equally long, so all agree."""
        self.graph.claim(count)
        self.block_id.claim(count)
        self.component_id.claim(count)
        self.num_vertices.claim(count)
        self.num_edges.claim(count)
        self.is_planar.claim(count)
        return self.end.claim(count)


class VertexRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(2 * rows)
        self.vertex = Column(2 * rows)
        self.component_id = Column(2 * rows)
        self.is_cut_vertex = Column(2 * rows)
        self.strong_component_id = Column(2 * rows)

    def claim(self, count: int) -> int:
        self.graph.claim(count)
        self.vertex.claim(count)
        self.component_id.claim(count)
        self.is_cut_vertex.claim(count)
        return self.strong_component_id.claim(count)


class EdgeRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(rows)
        self.src = Column(rows)
        self.dst = Column(rows)
        self.block_id = Column(rows)
        self.is_bridge = Column(rows)

    def claim(self, count: int) -> int:
        self.graph.claim(count)
        self.src.claim(count)
        self.dst.claim(count)
        self.block_id.claim(count)
        return self.is_bridge.claim(count)


class ListRows:
    """Rows of a block that each hold a number and a list: a path's id and vertices, or a vertex and its neighbours."""

    def __init__(self, rows: int) -> None:
        self.graph = Column(2 * rows)
        self.block_id = Column(2 * rows)
        self.number = Column(2 * rows)
        self.end = Column(2 * rows)
        self.entries = Column(2 * rows)

    def claim(self, count: int) -> int:
        """Rows in all the columns but `entries`."""
        self.graph.claim(count)
        self.block_id.claim(count)
        self.number.claim(count)
        return self.end.claim(count)


class WitnessRows:
    """A witness has at least nine edges, and so has its block."""

    def __init__(self, rows: int) -> None:
        self.graph = Column(rows // 9)
        self.block_id = Column(rows // 9)
        self.branches_end = Column(rows // 9)
        self.branch_vertices = Column(rows // 9 * 6)
        self.edges_end = Column(rows // 9)
        self.src = Column(rows)
        self.dst = Column(rows)


class BatchAnalysis:
    """Graph g is the rows offsets[g]..offsets[g + 1]-1 of `src` and `dst`. One workspace serves all the graphs.
    With `labels`, the starts and bytes of strings, an id is an index of one.

    In the result, `graph` columns hold such an index g, vertices are given by their ids, and an `end` column says
    where each row's list ends. The rows of a table that is not asked for are None. `unproven_graph` is NONE, unless
    a bug has left a block without a witness that passes the check.
    """

    def __init__(
        self,
        offsets: Array,
        src: Array,
        dst: Array,
        tables: Collection[str],
        directed: bool,
        multigraph: bool,
        labels: tuple[Array, Array] | None = None,
    ) -> None:
        rows = int(offsets[len(offsets) - 1] - offsets[0])
        max_edges = int(np.diff(offsets).max(initial=0))
        max_vertices = 2 * max_edges
        self.offsets = offsets
        self.rows = LabelRelabeling(src, dst, max_edges, *labels) if labels else Relabeling(src, dst, max_edges)
        self.graph = Graph(max_vertices, max_edges, self.rows)
        self.parts = Blocks(self.graph, max_vertices, max_edges, multigraph)
        self.planarity = Planarity(self.parts, max_vertices, max_edges)
        self.verdicts = VerdictRows(len(offsets) - 1)
        self.blocks = BlockRows(rows)
        self.vertices = VertexRows(rows) if "vertices" in tables else None
        self.edges = EdgeRows(rows) if "edges" in tables else None
        self.paths = ListRows(rows) if "paths" in tables else None
        self.embeddings = ListRows(rows) if "embeddings" in tables else None
        self.witnesses = WitnessRows(rows) if "witnesses" in tables else None
        self.cut_vertices = CutVertexRows(rows) if "cut_vertices" in tables else None
        self.bridges = BridgeRows(rows) if "bridges" in tables else None
        self.triconnected = NodeRows(rows) if "triconnected" in tables else None
        self.edge_cuts = EdgeCutRows(rows) if "edge_cuts" in tables else None
        self.cuts = Cuts(self.parts, max_vertices) if self.cut_vertices or self.bridges else None
        needs_trees = self.triconnected or self.edge_cuts
        self.trees = SpqrRows(self.parts, max_edges, self.triconnected, self.edge_cuts) if needs_trees else None
        self.unproven_graph = self.unproven_block = NONE
        self.directed = directed
        if directed:
            self.arcs = Graph(max_vertices, max_edges, self.rows, directed=True)
            self.strong = PathBasedSearch(self.arcs, max_vertices)
        if self.paths is not None:
            self.pathfinder = Paths(Graph(max_vertices, max_edges), max_vertices, max_edges)
        if self.embeddings is not None:
            self.rotations = Rotations(self.planarity, max_vertices, max_edges)
        if self.witnesses is not None:
            self.witness = Subdivision(max_vertices)
            self.obstruction = Obstruction(self.planarity, self.witness, max_vertices)
            self.shortening = Shortening(self.parts, self.witness, max_vertices)

    def run(self) -> None:
        with cython.nogil:
            for index in range(len(self.offsets) - 1):
                self._analyze(index)

    def _analyze(self, index: int) -> None:
        self.rows.load(self.offsets[index], self.offsets[index + 1])
        self.graph.load()
        self.parts.find()
        row = self._record_blocks(index)
        if self.trees is not None:
            self.trees.start_graph(index)
        nonplanar = 0
        bridges = 0
        for block in range(self.parts.num_blocks):
            if self.embeddings is not None or self.witnesses is not None:
                planar = self._prove(index, block)
            else:
                planar = bool(self.parts.num_edges[block] < 9) or self.planarity.is_planar(block)  # most need no call
            if row != NONE:
                self.blocks.is_planar.data[row + block] = planar
            nonplanar += not planar
            bridges += self.parts.is_bridge[block]
            if self.paths is not None:
                self._record_paths(index, block)
            if self.trees is not None:
                self.trees.record(index, block, planar)
        if self.directed:
            self.arcs.load()
            self.strong.find_strong_components()
            self.verdicts.num_strong_components.append(self.strong.num_components)
        self._record_verdict(nonplanar, bridges)
        self._record_vertices(index)
        self._record_edges(index)
        self._record_cuts(index)

    def _prove(self, index: int, block: int) -> bool:
        """The verdict, with the proof that was asked for. Counting gives none, so the tree runs even if it is clear."""
        size = self.parts.first_slot[block + 1] - self.parts.first_slot[block]
        if self.parts.num_edges[block] <= size:
            if self.embeddings is not None:
                self.rotations.embed_ring(size)
                self._record_embedding(index, block)
            return True
        if not self.planarity.add_vertices(block, True):
            self._record_witness(index, block)
            return False
        if self.embeddings is not None:
            self.rotations.embed(block)
            self._record_embedding(index, block)
        return True

    def _id_in(self, slot: int) -> int:
        return int(self.rows.ids[self.parts.vertex[slot]])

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

    def _record_blocks(self, index: int) -> int:
        """All but their verdicts. Returns the first row."""
        num_slots = self.parts.first_slot[self.parts.num_blocks]
        place = self.blocks.st_order.claim(num_slots)
        row = self.blocks.claim(self.parts.num_blocks)
        if place == NONE or row == NONE:
            return NONE
        for slot in range(num_slots):
            self.blocks.st_order.data[place + slot] = self._id_in(slot)
        for block in range(self.parts.num_blocks):
            self.blocks.graph.data[row + block] = index
            self.blocks.block_id.data[row + block] = block
            self.blocks.component_id.data[row + block] = self.parts.component[self.parts.sink[block]]
            self.blocks.num_vertices.data[row + block] = self.parts.first_slot[block + 1] - self.parts.first_slot[block]
            self.blocks.num_edges.data[row + block] = self.parts.num_edges[block]
            self.blocks.end.data[row + block] = place + self.parts.first_slot[block + 1]
        return row

    def _record_vertices(self, index: int) -> None:
        if self.vertices is None:
            return
        row = self.vertices.claim(self.graph.num_vertices)
        if row == NONE:
            return
        for vertex in range(self.graph.num_vertices):
            point = self.parts.search.point[vertex]
            self.vertices.graph.data[row + vertex] = index
            self.vertices.vertex.data[row + vertex] = self.rows.ids[vertex]
            self.vertices.component_id.data[row + vertex] = self.parts.component[point]
            self.vertices.is_cut_vertex.data[row + vertex] = self.parts.is_cut[point]
            if self.directed:
                self.vertices.strong_component_id.data[row + vertex] = self.strong.component_of(vertex)

    def _record_edges(self, index: int) -> None:
        if self.edges is None:
            return
        row = self.edges.claim(self.graph.num_edges)
        if row == NONE:
            return
        self.graph.list_edges()
        for edge in range(self.graph.num_edges):
            block = self.parts.block_of_edge(edge)
            self.edges.graph.data[row + edge] = index
            self.edges.src.data[row + edge] = self.rows.ids[self.graph.tail[edge]]
            self.edges.dst.data[row + edge] = self.rows.ids[self.graph.head[edge]]
            self.edges.block_id.data[row + edge] = block
            self.edges.is_bridge.data[row + edge] = self.parts.is_bridge[block]

    def _record_cuts(self, index: int) -> None:
        if self.cuts is None or self.parts.num_blocks == 0:
            return
        self.cuts.measure()
        if self.cut_vertices is not None:
            self.cuts.record_cut_vertices(index, self.cut_vertices)
        if self.bridges is not None:
            self.cuts.record_bridges(index, self.bridges)

    def _record_embedding(self, index: int, block: int) -> None:
        if self.embeddings is None:
            return
        start = self.parts.first_slot[block]
        size = self.parts.first_slot[block + 1] - start
        place = self.embeddings.entries.claim(self.rotations.first_neighbor[size])
        row = self.embeddings.claim(size)
        if place == NONE or row == NONE:
            return
        for entry in range(self.rotations.first_neighbor[size]):
            self.embeddings.entries.data[place + entry] = self._id_in(start + self.rotations.rotation[entry])
        for number in range(size):
            self.embeddings.graph.data[row + number] = index
            self.embeddings.block_id.data[row + number] = block
            self.embeddings.number.data[row + number] = self._id_in(start + number)
            self.embeddings.end.data[row + number] = place + self.rotations.first_neighbor[number + 1]

    def _record_witness(self, index: int, block: int) -> None:
        if self.witnesses is None:
            return
        if not (self.obstruction.find(block) and self.shortening.shorten(block)):
            self.unproven_graph = index
            self.unproven_block = block
            return
        start = self.parts.first_slot[block]
        for branch in range(self.witness.num_branches):
            self.witnesses.branch_vertices.append(self._id_in(start + self.witness.branch[branch]))
        for path in range(self.witness.num_paths):
            for step in range(self.witness.first_step[path] + 1, self.witness.first_step[path + 1]):
                self.witnesses.src.append(self._id_in(start + self.witness.steps[step - 1]))
                self.witnesses.dst.append(self._id_in(start + self.witness.steps[step]))
        self.witnesses.graph.append(index)
        self.witnesses.block_id.append(block)
        self.witnesses.branches_end.append(self.witnesses.branch_vertices.size)
        self.witnesses.edges_end.append(self.witnesses.src.size)

    def _record_paths(self, index: int, block: int) -> None:
        """Paths start from each vertex in preorder: by then the edge from its parent has made it old."""
        if self.paths is None:
            return
        self.parts.copy_block(block, self.pathfinder.graph)
        self.pathfinder.start()
        path_id = 0
        point = 0
        while point < self.pathfinder.graph.num_vertices:
            for place in range(self.pathfinder.length):
                self.paths.entries.append(self._id_in(self.parts.first_slot[block] + self.pathfinder.path[place]))
            self.paths.graph.append(index)
            self.paths.block_id.append(block)
            self.paths.number.append(path_id)
            self.paths.end.append(self.paths.entries.size)
            path_id += 1
            while point < self.pathfinder.graph.num_vertices:
                if self.pathfinder.find(self.pathfinder.search.vertex[point]):
                    break
                point += 1
