cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.cycles.basis cimport CycleBasis
from graphcore.kernels.cycles.classes cimport Classes
from graphcore.kernels.cycles.plane cimport PlaneGraph
from graphcore.kernels.recorder cimport Recorder
from graphcore.kernels.rows cimport NONE, Rows

cdef class PlaneRecorder(Recorder):
    cdef PlaneGraph plane
    cdef bint shows_ids
    cdef void start_graph(self) noexcept nogil
    cdef void record_block(self, int block) noexcept nogil

cdef class FaceRecorder(PlaneRecorder):
    cdef Rows walks, lines
    cdef int64_t[::1] component_id, face_id, is_outer, vertices, row
    cdef void end_graph(self) noexcept nogil
    @cython.final
    cdef inline void _add_lone_vertices(self) noexcept nogil
    @cython.final
    cdef inline int _add_face(self, int component, int face, bint is_outer) noexcept nogil

cdef class DualRecorder(PlaneRecorder):
    cdef int64_t[::1] src, dst, row, left_face, right_face
    @cython.locals(row=int)
    cdef void end_graph(self) noexcept nogil

cdef class RingRecorder(Recorder):
    cdef CycleBasis basis
    cdef Rows rings
    cdef int64_t[::1] block_id, ring_id, vertices
    cdef void end_graph(self) noexcept nogil
    @cython.final
    cdef inline void _add_ring(self, int block, int ring_id) noexcept nogil

@cython.locals(max_rings=int, is_within_limit=bint)
cpdef bint too_many_rings(Analysis analysis, Py_ssize_t index) except -1

cdef class ClassRecorder(Recorder):
    cdef Classes classes
    cdef int64_t[::1] is_outerplanar, is_series_parallel, is_triconnected
    @cython.locals(is_planar=bint)
    cdef void end_graph(self) noexcept nogil
