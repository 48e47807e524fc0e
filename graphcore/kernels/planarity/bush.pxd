cimport cython

from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.planarity.pq_tree cimport Tree

cdef enum:
    NONE = -1

@cython.final
cdef class Outline:
    cdef Planarity planarity
    cdef Tree tree
    cdef int[::1] vertex, below, end, branch_end, next_full, next_empty, point, num_leaves, climb
    cdef short[::1] is_full
    cdef int size, current

    cdef void trace(self) noexcept nogil
    cdef int full_outside(self, int start, int stop) noexcept nogil
    cdef inline void _mark_full(self, int failed) noexcept nogil
    cdef inline void _walk(self, int left, int right) noexcept nogil
    cdef inline void _step(self, int vertex) noexcept nogil
    @cython.locals(is_empty=int)
    cdef inline void _index_leaves(self) noexcept nogil
