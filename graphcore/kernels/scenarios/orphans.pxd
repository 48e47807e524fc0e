cimport cython

from graphcore.kernels.graph.sorting cimport KeySort
from graphcore.kernels.scenarios.losses cimport Losses
from graphcore.kernels.supply.arcs cimport NONE, Arcs

cdef class Orphans(Losses):
    cdef Arcs arcs
    cdef KeySort lost
    cdef int[::1] orphaned, orphans, stack
    cdef int num_orphans

    cdef bint has_supply(self, int vertex) noexcept nogil
    cdef void prepare(self) noexcept nogil
    @cython.locals(count=int, load=double)
    cdef void find_lost(self) noexcept nogil
    @cython.locals(place=int)
    @cython.final
    cdef inline void _find_orphans(self) noexcept nogil
    @cython.final
    cdef inline void _add_orphan(self, int vertex) noexcept nogil
    @cython.final
    cdef inline bint _is_waiting(self, int vertex) noexcept nogil
    @cython.locals(is_fed=bint)
    @cython.final
    cdef inline bint _has_other_way(self, int vertex) noexcept nogil
    @cython.locals(height=int)
    @cython.final
    cdef inline void _supply_from(self, int first) noexcept nogil
