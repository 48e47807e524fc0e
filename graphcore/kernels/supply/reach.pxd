cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.loads cimport Loads
from graphcore.kernels.supply.arcs cimport NONE, Arcs

@cython.final
cdef class Reach:
    cdef Blocks blocks
    cdef Loads loads
    cdef Arcs arcs
    cdef bint has_one_way
    cdef short[::1] is_fed

    cdef void find(self) noexcept nogil
    cdef bint has_supply(self, int vertex) noexcept nogil
    cdef inline int _component_of(self, int vertex) noexcept nogil
