"""Record `faces`, `dual`, `rings` and `classes`."""

import cython

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.cycles.basis import CycleBasis
from graphcore.kernels.cycles.classes import Classes
from graphcore.kernels.cycles.plane import PlaneGraph
from graphcore.kernels.recorder import Recorder

if not cython.compiled:
    NONE = -1


class PlaneRecorder(Recorder):
    """The base of the recorders that need the whole graph embedded."""

    def __init__(self, analysis: Analysis, per_row: float) -> None:
        Recorder.__init__(self, analysis, per_row, needs_proofs=True)
        self.plane = analysis.shared(PlaneGraph)
        self.shows_ids = analysis.lines.shows_ids

    def start_graph(self) -> None:
        self.plane.clear()

    def record_block(self, block: int) -> None:
        self.plane.add_block(block)


class FaceRecorder(PlaneRecorder):
    """Writes the table `faces`: the walk around each face of a planar graph."""

    def __init__(self, analysis: Analysis) -> None:
        PlaneRecorder.__init__(self, analysis, per_row=2)
        self.component_id = self.rows.column("component_id")
        self.face_id = self.rows.column("face_id")
        self.is_outer = self.rows.column("is_outer")
        self.walks = self.rows.list_column("vertices", per_row=2)
        self.vertices = self.walks.column("vertices")
        self.lines = self.rows.list_column("edge_ids", per_row=2 * self.shows_ids)
        self.row = self.lines.column("row")

    def end_graph(self) -> None:
        if not self.plane.trace():
            return
        place = self.walks.claim(self.plane.num_darts)
        line = self.lines.claim(self.plane.num_darts * self.shows_ids)
        if place == NONE or line == NONE:
            return
        for step in range(self.plane.num_darts):
            self.vertices[place + step] = self.ids[self.plane.tail[self.plane.walks[step]]]
        for step in range(self.plane.num_darts * self.shows_ids):
            self.row[line + step] = self.plane.row[self.plane.walks[step]]
        for face in range(self.plane.num_faces):
            component = self.plane.component[face]
            row = self._add_face(component, face, self.plane.outer[component] == face)
            self.walks.ends[row + 1] = place + self.plane.first_step[face + 1]
            self.lines.ends[row + 1] = line + self.plane.first_step[face + 1]
        if self.blocks.num_isolated:
            self._add_lone_vertices()

    def _add_lone_vertices(self) -> None:
        face = self.plane.num_faces
        for vertex in range(self.graph.num_vertices):
            if self.plane.arrival[vertex] == NONE:
                self.vertices[self.walks.add()] = self.ids[vertex]
                row = self._add_face(self.blocks.component[self.blocks.search.point[vertex]], face, True)
                self.walks.end_list(row)
                self.lines.end_list(row)
                face += 1

    def _add_face(self, component: int, face: int, is_outer: bool) -> int:
        row = self.rows.add()
        self.component_id[row] = component
        self.face_id[row] = face
        self.is_outer[row] = is_outer
        return row


class DualRecorder(PlaneRecorder):
    """Writes the table `dual`: the faces on the two sides of each line of a planar graph."""

    def __init__(self, analysis: Analysis) -> None:
        PlaneRecorder.__init__(self, analysis, per_row=1)
        self.src = self.rows.column("src")
        self.dst = self.rows.column("dst")
        self.row = self.rows.column("row")
        self.left_face = self.rows.column("left_face")
        self.right_face = self.rows.column("right_face")

    def end_graph(self) -> None:
        """Write every dart, but keep only those that leave the lesser end of their line. That avoids a branch."""
        row = self.rows.claim(self.plane.num_darts // 2) if self.plane.trace() else NONE
        if row == NONE:
            return
        for dart in range(self.plane.num_darts):
            twin = self.plane.twin[dart]
            self.src[row] = self.ids[self.plane.tail[dart]]
            self.dst[row] = self.ids[self.plane.tail[twin]]
            self.left_face[row] = self.plane.face[dart]
            self.right_face[row] = self.plane.face[twin]
            if self.shows_ids:
                self.row[row] = self.plane.row[dart]
            row += self.plane.tail[dart] < self.plane.tail[twin]


class RingRecorder(Recorder):
    """Writes the table `rings`: the cycles of a minimum cycle basis.

    For r rings, their lengths add up to at most 2 log2(2r) + 1 times the number of edges (Rizzi). No graph may have a
    block that `too_many_rings` objects to.
    """

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1)
        max_rings = analysis.options.max_rings
        self.basis = CycleBasis(analysis.planarity, analysis.max_vertices, analysis.max_edges, max_rings)
        self.block_id = self.rows.column("block_id")
        self.ring_id = self.rows.column("ring_id")
        most_steps = 2 * int(min(max_rings, analysis.max_edges)).bit_length() + 3
        self.rings = self.rows.list_column("vertices", per_row=most_steps)
        self.vertices = self.rings.column("vertices")

    def end_graph(self) -> None:
        first_row = self.rows.size
        for block in range(self.blocks.num_blocks):
            if self.blocks.num_edges[block] > 1:
                for _ in range(self.basis.start(block)):
                    self._add_ring(block, self.rows.size - first_row)

    def _add_ring(self, block: int, ring_id: int) -> None:
        length = self.basis.find_next()
        start, place = self.blocks.first_slot[block], self.rings.claim(length)
        if place == NONE:
            return
        for step in range(length):
            self.vertices[place + step] = self.ids[self.blocks.vertex[start + self.basis.ring[step]]]
        row = self.rows.add()
        self.block_id[row] = block
        self.ring_id[row] = ring_id
        self.rings.end_list(row)


def too_many_rings(analysis: Analysis, index: int) -> bool:
    """Return whether graph `index` has a block that is not outerplanar, and has more than `max_rings` rings."""
    max_rings = analysis.options.max_rings
    with cython.nogil:
        analysis.load(index)
        is_within_limit = analysis.planarity.outerplanarity.holds_above(max_rings)
    return not is_within_limit


class ClassRecorder(Recorder):
    """Writes the table `classes`: whether each graph is outerplanar, series-parallel and triconnected."""

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=0)
        self.classes = Classes(analysis.planarity, analysis.max_vertices, analysis.max_edges)
        self.is_outerplanar = self.rows.column("is_outerplanar")
        self.is_series_parallel = self.rows.column("is_series_parallel")
        self.is_triconnected = self.rows.column("is_triconnected")

    def end_graph(self) -> None:
        is_planar = True
        for block in range(self.blocks.num_blocks):
            is_planar &= self.analysis.is_planar[block]
        row = self.rows.add()
        self.is_outerplanar[row] = is_planar and self.classes.is_outerplanar()
        self.is_series_parallel[row] = is_planar and (self.is_outerplanar[row] or self.classes.is_series_parallel())
        self.is_triconnected[row] = not self.is_series_parallel[row] and self.classes.is_triconnected()
