"""Run the kernels over a whole batch of graphs, and record the results as columns."""

from collections.abc import Collection

import cython
import numpy as np

from graphcore.errors import GraphcoreError
from graphcore.kernels.arrays import Array, int64s
from graphcore.kernels.blocks import Blocks
from graphcore.kernels.embedding import Rotations
from graphcore.kernels.gabow import PathBasedSearch
from graphcore.kernels.graph import Graph
from graphcore.kernels.paths import Paths
from graphcore.kernels.planarity import Planarity
from graphcore.kernels.relabel import Relabeling


class Column:
    """A list of integers with a fixed capacity. A kernel cannot raise, so too many are an error in `values`."""

    def __init__(self, capacity: int) -> None:
        self.data = int64s(capacity)
        self.size = 0

    def append(self, value: int) -> None:
        if self.size < len(self.data):
            self.data[self.size] = value
        self.size += 1

    def values(self) -> Array:
        """Results must not keep alive the room that was set aside for them and not used."""
        if self.size > len(self.data):
            raise GraphcoreError(f"a column for {len(self.data):,} values was given {self.size:,}: please report this")
        if self.size < len(self.data):
            used = int64s(self.size)
            used[:] = np.asarray(self.data)[: self.size]
            self.data = used
        return np.asarray(self.data)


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
        self.st_order = Column(2 * rows)


class VertexRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(2 * rows)
        self.vertex = Column(2 * rows)
        self.component_id = Column(2 * rows)
        self.is_cut_vertex = Column(2 * rows)
        self.strong_component_id = Column(2 * rows)


class EdgeRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(rows)
        self.src = Column(rows)
        self.dst = Column(rows)
        self.block_id = Column(rows)
        self.is_bridge = Column(rows)


class ListRows:
    """Rows of a block that each hold a number and a list: a path's id and vertices, or a vertex and its neighbours."""

    def __init__(self, rows: int) -> None:
        self.graph = Column(2 * rows)
        self.block_id = Column(2 * rows)
        self.number = Column(2 * rows)
        self.length = Column(2 * rows)
        self.entries = Column(2 * rows)

    def start(self, graph: int, block: int, number: int, length: int) -> None:
        self.graph.append(graph)
        self.block_id.append(block)
        self.number.append(number)
        self.length.append(length)


class BatchAnalysis:
    """Graph g is the rows offsets[g]..offsets[g + 1]-1 of `src` and `dst`. One workspace serves all the graphs.

    In the result, `graph` columns hold such an index g, and vertices are given by their ids. The rows of a table
    that is not asked for are None. For `witnesses`, `refused` gets the edges of each non-planar block, as st-numbers.
    """

    def __init__(
        self, offsets: Array, src: Array, dst: Array, tables: Collection[str], directed: bool, multigraph: bool
    ) -> None:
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
        self.vertices = VertexRows(rows) if "vertices" in tables else None
        self.edges = EdgeRows(rows) if "edges" in tables else None
        self.paths = ListRows(rows) if "paths" in tables else None
        self.embeddings = ListRows(rows) if "embeddings" in tables else None
        self.refused = Column(2 * rows) if "witnesses" in tables else None
        self.directed = directed
        if directed:
            self.arcs = Graph(max_vertices, max_edges, directed=True)
            self.strong = PathBasedSearch(self.arcs, max_vertices)
        if self.paths is not None:
            self.pathfinder = Paths(Graph(max_vertices, max_edges), max_vertices, max_edges)
        if self.embeddings is not None:
            self.rotations = Rotations(self.planarity, max_vertices, max_edges)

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
            planar = self.planarity.is_planar(block) if self.embeddings is None else self.rotations.embed(block)
            nonplanar += not planar
            bridges += self.parts.is_bridge[block]
            self._record_block(index, block, planar)
            self._record_paths(index, block)
            if planar:
                self._record_embedding(index, block)
            else:
                self._record_refused(block)
        if self.directed:
            self.arcs.load(self.rows)
            self.strong.find_strong_components()
            self.verdicts.num_strong_components.append(self.strong.num_components)
        self._record_verdict(nonplanar, bridges)
        self._record_vertices(index)
        self._record_edges(index)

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

    def _record_block(self, index: int, block: int, planar: bool) -> None:
        start = self.parts.first_slot[block]
        stop = self.parts.first_slot[block + 1]
        self.blocks.graph.append(index)
        self.blocks.block_id.append(block)
        self.blocks.component_id.append(self.parts.component[self.parts.sink[block]])
        self.blocks.num_vertices.append(stop - start)
        self.blocks.num_edges.append(self.parts.num_edges_in(block))
        self.blocks.is_planar.append(planar)
        for slot in range(start, stop):
            self.blocks.st_order.append(self._id_in(slot))

    def _record_vertices(self, index: int) -> None:
        if self.vertices is None:
            return
        for vertex in range(self.graph.num_vertices):
            point = self.parts.search.point[vertex]
            self.vertices.graph.append(index)
            self.vertices.vertex.append(self.rows.ids[vertex])
            self.vertices.component_id.append(self.parts.component[point])
            self.vertices.is_cut_vertex.append(self.parts.is_cut[point])
            if self.directed:
                self.vertices.strong_component_id.append(self.strong.component_of(vertex))

    def _record_edges(self, index: int) -> None:
        if self.edges is None:
            return
        for edge in range(self.graph.num_edges):
            block = self.parts.block_of_edge(edge)
            self.edges.graph.append(index)
            self.edges.src.append(self.rows.ids[self.graph.tail[edge]])
            self.edges.dst.append(self.rows.ids[self.graph.head[edge]])
            self.edges.block_id.append(block)
            self.edges.is_bridge.append(self.parts.is_bridge[block])

    def _record_embedding(self, index: int, block: int) -> None:
        if self.embeddings is None:
            return
        start = self.parts.first_slot[block]
        for number in range(self.parts.num_vertices_in(block)):
            first = self.rotations.first_neighbor[number]
            stop = self.rotations.first_neighbor[number + 1]
            self.embeddings.start(index, block, self._id_in(start + number), stop - first)
            for place in range(first, stop):
                self.embeddings.entries.append(self._id_in(start + self.rotations.rotation[place]))

    def _record_refused(self, block: int) -> None:
        if self.refused is None:
            return
        start = self.parts.first_slot[block]
        for slot in range(start, self.parts.first_slot[block + 1]):
            for edge in range(self.parts.first_higher[slot], self.parts.first_higher[slot + 1]):
                self.refused.append(slot - start)
                self.refused.append(self.parts.higher[edge] - start)

    def _record_paths(self, index: int, block: int) -> None:
        """Paths start from each vertex in preorder: by then the edge from its parent has made it old."""
        if self.paths is None:
            return
        self.parts.copy_block(block, self.pathfinder.graph)
        self.pathfinder.start()
        path_id = 0
        point = 0
        while point < self.pathfinder.graph.num_vertices:
            self.paths.start(index, block, path_id, self.pathfinder.length)
            for place in range(self.pathfinder.length):
                self.paths.entries.append(self._id_in(self.parts.first_slot[block] + self.pathfinder.path[place]))
            path_id += 1
            while point < self.pathfinder.graph.num_vertices:
                if self.pathfinder.find(self.pathfinder.search.vertex[point]):
                    break
                point += 1
