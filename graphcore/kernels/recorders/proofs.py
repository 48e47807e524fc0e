"""Record `embeddings`, `witnesses` and `paths`, each a block at a time."""

import cython

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.blocks.paths import Paths
from graphcore.kernels.graph.adjacency import Graph
from graphcore.kernels.planarity.embedding import Rotations
from graphcore.kernels.planarity.kuratowski import Obstruction
from graphcore.kernels.planarity.shortening import Shortening
from graphcore.kernels.planarity.subdivision import Subdivision
from graphcore.kernels.recorder import Recorder

if not cython.compiled:
    NONE = -1


class EmbeddingRecorder(Recorder):
    """Writes the table `embeddings`: for each vertex of each planar block, its neighbours in their cyclic order."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=2, needs_proofs=True)
        self.rotations = Rotations(analysis.planarity, analysis.max_vertices, analysis.max_edges)
        self.block_id = self.rows.column("block_id")
        self.vertex = self.rows.column("vertex")
        self.rings = self.rows.list_column("neighbors", per_row=2)
        self.neighbors = self.rings.column("neighbors")

    def record_block(self, block: int) -> None:
        if not self.analysis.is_planar[block]:
            return
        start = self.blocks.first_slot[block]
        size = self.blocks.first_slot[block + 1] - start
        self.rotations.embed(block)
        place = self.rings.claim(self.rotations.first_neighbor[size])
        row = self.rows.claim(size)
        if place == NONE or row == NONE:
            return
        for entry in range(self.rotations.first_neighbor[size]):
            self.neighbors[place + entry] = self.ids[self.blocks.vertex[start + self.rotations.rotation[entry]]]
        for number in range(size):
            self.block_id[row + number] = block
            self.vertex[row + number] = self.ids[self.blocks.vertex[start + number]]
            self.rings.ends[row + number + 1] = place + self.rotations.first_neighbor[number + 1]


class WitnessRecorder(Recorder):
    """Writes the table `witnesses`: for each nonplanar block, a subdivision of K5 or K3,3 that it contains.

    Such a block has at least nine edges, which bounds the number of rows. `unproven_graph` and `unproven_block` are
    NONE, unless a bug has left a nonplanar block without a valid witness. Then they name that block.
    """

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1.0 / 9, needs_proofs=True)
        self.witness = Subdivision(analysis.max_vertices)
        self.obstruction = Obstruction(analysis.planarity, self.witness, analysis.max_vertices)
        self.shortening = Shortening(analysis.blocks, self.witness, analysis.max_vertices)
        self.unproven_graph = self.unproven_block = NONE
        self.block_id = self.rows.column("block_id")
        self.kind = self.rows.column("kind")
        self.branches = self.rows.list_column("branch_vertices", per_row=6.0 / 9)
        self.branch_vertices = self.branches.column("branch_vertices")
        self.edges = self.rows.list_column("edges", per_row=1)
        self.src = self.edges.column("src")
        self.dst = self.edges.column("dst")

    def record_block(self, block: int) -> None:
        if self.analysis.is_planar[block]:
            return
        if not (self.obstruction.find(block) and self.shortening.shorten(block)):
            self.unproven_graph = self.analysis.index
            self.unproven_block = block
            return
        start = self.blocks.first_slot[block]
        corner = self.branches.claim(self.witness.num_branches)
        place = self.edges.claim(self.witness.num_edges)
        if corner == NONE or place == NONE:
            return
        for branch in range(self.witness.num_branches):
            self.branch_vertices[corner + branch] = self.ids[self.blocks.vertex[start + self.witness.branch[branch]]]
        for path in range(self.witness.num_paths):
            for step in range(self.witness.first_step[path] + 1, self.witness.first_step[path + 1]):
                self.src[place] = self.ids[self.blocks.vertex[start + self.witness.steps[step - 1]]]
                self.dst[place] = self.ids[self.blocks.vertex[start + self.witness.steps[step]]]
                place += 1
        row = self.rows.add()
        self.block_id[row] = block
        self.kind[row] = self.witness.num_branches - 5
        self.branches.end_list(row)
        self.edges.end_list(row)


class PathRecorder(Recorder):
    """Writes the table `paths`: a partition of each block's edges into simple paths."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1, takes_blocks=True)
        copy = Graph(analysis.max_vertices, analysis.max_edges)
        self.pathfinder = Paths(copy, analysis.max_vertices, analysis.max_edges)
        self.block_id = self.rows.column("block_id")
        self.path_id = self.rows.column("path_id")
        self.paths = self.rows.list_column("vertices", per_row=2)
        self.vertices = self.paths.column("vertices")

    def record_block(self, block: int) -> None:
        """Partition a block's edges into simple paths, and write a row for each path.

        The first path is a single edge. Then come the paths that start at each vertex, in depth-first preorder. A path
        must start at a vertex of an earlier path. That holds, since the edge from the vertex's parent has been used by
        the time of the vertex's turn.
        """
        self.blocks.copy_block(block, self.pathfinder.graph)
        self.pathfinder.start()
        self._add_path(block, 0)
        path_id = 1
        for point in range(self.pathfinder.graph.num_vertices):
            while self.pathfinder.find(self.pathfinder.search.vertex[point]):
                self._add_path(block, path_id)
                path_id += 1

    def _add_path(self, block: int, path_id: int) -> None:
        for step in range(self.pathfinder.length):
            slot = self.blocks.first_slot[block] + self.pathfinder.path[step]
            self.vertices[self.paths.add()] = self.ids[self.blocks.vertex[slot]]
        row = self.rows.add()
        self.block_id[row] = block
        self.path_id[row] = path_id
        self.paths.end_list(row)
