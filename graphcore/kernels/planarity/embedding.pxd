cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.planarity.outerplanar cimport Outerplanarity
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.planarity.pq_tree cimport Tree

cdef enum:
    NONE = -1

@cython.final
cdef class Rotations:
    cdef Planarity planarity
    cdef Blocks blocks
    cdef Tree tree
    cdef Outerplanarity outerplanarity
    cdef int[::1] first_neighbor, rotation, twin, front, back, last_higher, next_lower, came_from

    cdef void embed(self, int block) noexcept nogil
    cdef inline void _embed_ring(self, int size) noexcept nogil
    cdef inline void _lay_out_chords(self, int size) noexcept nogil
    cdef inline void _embed_outerplanar(self, int size) noexcept nogil
    cdef inline void _add_inside(self, int vertex, int other) noexcept nogil
    cdef inline void _add_edge(self, int vertex, int dart, int other, int twin) noexcept nogil
    cdef inline void _lay_out(self, int size) noexcept nogil
    cdef inline void _search_down(self, int size) noexcept nogil
