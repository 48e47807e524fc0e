cimport cython

from graphcore.kernels.blocks cimport Blocks
from graphcore.kernels.planarity cimport Planarity
from graphcore.kernels.pq_tree cimport Tree

cdef enum:
    NONE = -1

@cython.final
cdef class Rotations:
    cdef Planarity planarity
    cdef Blocks blocks
    cdef Tree tree
    cdef int[::1] first_lower, first_neighbor, rotation, last_higher, next_lower, came_from
    cdef short[::1] is_reversed

    cdef bint embed(self, int block) noexcept nogil
    cdef void _lay_out(self, int start, int size) noexcept nogil
    cdef void _settle_directions(self, int size) noexcept nogil
    cdef void _place_lower_neighbors(self, int size) noexcept nogil
    cdef void _place_higher_neighbors(self, int size) noexcept nogil
