cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.planarity.pq_tree cimport Tree

cdef enum:
    NONE = -1

@cython.final
cdef class Rotations:
    cdef Planarity planarity
    cdef Blocks blocks
    cdef Tree tree
    cdef int[::1] first_neighbor, rotation, last_higher, next_lower, came_from

    cdef void embed(self, int block) noexcept nogil
    cdef void embed_ring(self, int size) noexcept nogil
    cdef inline void _lay_out(self, int size) noexcept nogil
    cdef inline void _search_down(self, int size) noexcept nogil
