"""The faces of a whole planar graph, from the embeddings of its blocks."""

import cython

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.planarity.embedding import Rotations
from graphcore.support.arrays import int32s

if not cython.compiled:
    NONE = -1


class PlaneGraph:
    """Embeds the current graph block by block, and traces its faces, in O(n + m).

    A *dart* is a line in one direction, and belongs to the face on its left. At a cut vertex, the blocks' rotations are
    put one after another. The rotations of an outerplanar block begin and end at its outer face, so the outer faces of
    such blocks become one. Two recorders may share this kernel: a repeated call does nothing.

    by dart       tail, the vertex that it leaves; twin, the opposite dart; following, the next dart of its face; face;
                  row, the input row of its line, in a multigraph
    by vertex     arrival: the twin of the last dart in its rotation, or NONE if it has no edge
    walks         the darts of one face after another; face f starts at `first_step[f]`
    by face       component
    by component  outer: its longest face
    """

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.graph = analysis.graph
        self.blocks = analysis.blocks
        self.lines = analysis.lines
        self.graph.keeps_rows |= self.blocks.multigraph
        self.rotations = Rotations(analysis.planarity, analysis.max_vertices, analysis.max_edges)
        self.num_blocks = self.num_darts = self.num_faces = 0
        self.tail = int32s(2 * analysis.max_edges)
        self.twin = int32s(2 * analysis.max_edges)
        self.following = int32s(2 * analysis.max_edges)
        self.face = int32s(2 * analysis.max_edges)
        self.row = int32s(2 * analysis.max_edges)
        self.arrival = int32s(analysis.max_vertices)
        self.walks = int32s(2 * analysis.max_edges)
        self.first_step = int32s(analysis.max_edges + 1)
        self.component = int32s(analysis.max_edges)
        self.outer = int32s(analysis.max_vertices)

    def clear(self) -> None:
        self.num_blocks = self.num_darts = self.num_faces = 0
        for vertex in range(self.graph.num_vertices):
            self.arrival[vertex] = NONE

    def add_block(self, block: int) -> None:
        """Add the darts of the block that has just been tested, if it and all the blocks before it are planar."""
        if block != self.num_blocks or not self.analysis.is_planar[block]:
            return
        self.rotations.embed(block)
        start, base = self.blocks.first_slot[block], self.num_darts
        for number in range(self.blocks.first_slot[block + 1] - start):
            vertex = self.blocks.vertex[start + number]
            first = base + self.rotations.first_neighbor[number]
            twin = NONE
            for dart in range(first, base + self.rotations.first_neighbor[number + 1]):
                self.tail[dart] = vertex
                self.twin[dart] = twin = base + self.rotations.twin[dart - base]
                self.following[twin] = dart + 1
            # The last dart is followed by the vertex's very first, which may be in an earlier block.
            earlier = twin if self.arrival[vertex] == NONE else self.arrival[vertex]
            self.following[twin] = self.following[earlier]
            self.following[earlier] = first
            self.arrival[vertex] = twin
        self.num_darts += 2 * self.blocks.num_edges[block]
        self.num_blocks += 1

    def trace(self) -> bool:
        """Number the faces of the components that have an edge. Return False if the graph is not planar."""
        if self.num_blocks < self.blocks.num_blocks:
            return False
        if self.num_faces == 0:
            if self.blocks.multigraph:
                self._add_parallel_lines()
            self._walk_faces()
            self._choose_outer_faces()
        return True

    def length(self, face: int) -> int:
        return int(self.first_step[face + 1] - self.first_step[face])

    def _add_parallel_lines(self) -> None:
        """Replace each edge by its lines, side by side, with a face of two darts between each line and the next."""
        self.lines.list_lines()
        for first in range(2 * self.graph.num_edges):
            dart, last = first, self.twin[first]
            if self.tail[dart] > self.tail[last]:
                continue
            edge = self.lines.edge_between(self.tail[dart], self.tail[last])
            line = self.lines.first_line[edge]
            for _ in range(self.graph.repeats[edge]):
                back, forth = self.num_darts, self.num_darts + 1
                self.num_darts += 2
                self.tail[back], self.tail[forth] = self.tail[last], self.tail[dart]
                self.following[back], self.following[forth] = forth, back
                self._pair(dart, back, line)
                dart = forth
                line += self.lines.has_ids
            self._pair(dart, last, line)

    def _pair(self, dart: int, twin: int, line: int) -> None:
        self.twin[dart], self.twin[twin] = twin, dart
        self.row[dart] = self.row[twin] = self.lines.row[line]

    def _walk_faces(self) -> None:
        for dart in range(self.num_darts):
            self.face[dart] = NONE
        face = step = self.first_step[0] = 0
        for first in range(self.num_darts):
            if self.face[first] != NONE:
                continue
            dart = first
            while self.face[dart] == NONE:
                self.face[dart] = face
                self.walks[step] = dart
                step += 1
                dart = self.following[dart]
            self.component[face] = self.blocks.component[self.blocks.search.point[self.tail[first]]]
            face += 1
            self.first_step[face] = step
        self.num_faces = face

    def _choose_outer_faces(self) -> None:
        """Take a longest face of each component. In an outerplanar component, it has all the vertices."""
        for component in range(self.blocks.num_components):
            self.outer[component] = NONE
        for face in range(self.num_faces):
            longest = self.outer[self.component[face]]
            if longest == NONE or self.length(face) > self.length(longest):
                self.outer[self.component[face]] = face
