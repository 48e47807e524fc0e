cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.planarity.bush cimport Outline
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.planarity.subdivision cimport Subdivision

cdef enum:
    NONE = -1
    UPWARD = 3

@cython.final
cdef class Obstruction:
    cdef Planarity planarity
    cdef Blocks blocks
    cdef Outline outline
    cdef Subdivision witness
    cdef short[::1] is_linked
    cdef int[::1] mixed
    cdef int block, t, hub, first, last, gap

    cdef bint find(self, int block) noexcept nogil
    cdef inline bint _look_at(self, int hub) noexcept nogil
    cdef bint _look_at_cycle(self, int first) noexcept nogil
    cdef bint _three_branches(self, int count) noexcept nogil
    cdef bint _alternating(self, int full, int other_full, int empty, int other_empty) noexcept nogil
    cdef bint _three_corners(self, int one, int other) noexcept nogil
    cdef bint _corners_without(self, int one, int other, int gap, int leaf) noexcept nogil
    cdef inline void _turn_cycle_after_hub(self) noexcept nogil
    cdef inline void _begin(self, int gap) noexcept nogil
    cdef inline void _link_cycle(self) noexcept nogil
    cdef void _link_down(self, int point) noexcept nogil
    cdef inline void _link_full(self, int point) noexcept nogil
    cdef inline void _link_empty(self, int point) noexcept nogil
    cdef void _link_up(self, int vertex) noexcept nogil
