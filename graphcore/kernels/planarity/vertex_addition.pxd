cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.planarity.dense cimport DenseBlock
from graphcore.kernels.planarity.outerplanar cimport Outerplanarity
from graphcore.kernels.planarity.pq_tree cimport LEAF, NONE, P_NODE, Tree

@cython.final
cdef class Planarity:
    cdef readonly Blocks blocks
    cdef DenseBlock dense
    cdef readonly Outerplanarity outerplanarity
    cdef readonly Tree tree
    cdef int[::1] first_leaf, next_leaf, first_lower, num_higher
    cdef short[::1] is_reversed
    cdef int failed

    cpdef bint is_planar(self, int block) noexcept nogil
    cdef bint prove(self, int block) noexcept nogil
    cdef inline bint _has_too_many_edges(self, int block) noexcept nogil
    @cython.locals(kind=int)
    cdef bint add_vertices(self, int block, bint embed) noexcept nogil
    cdef void take_all_leaves(self) noexcept nogil
    cdef void settle_directions(self, int last) noexcept nogil
    cdef inline bint _reduce(self, int leaf) noexcept nogil
    cdef inline void _add_higher_edges(self, int node, int number, int count) noexcept nogil
