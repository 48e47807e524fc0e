cimport cython

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.blocks.search cimport Search
from graphcore.kernels.supply.arcs cimport NONE, Arcs
from graphcore.kernels.supply.dominators cimport SOURCE, Dominators
from graphcore.kernels.supply.tree cimport SupplyTree

@cython.final
cdef class Upstream:
    cdef Analysis analysis
    cdef Dominators dominators
    cdef Arcs arcs
    cdef SupplyTree tree
    cdef Search search
    cdef int[::1] upstream, position, vertex_at, size, row, order, num_placed
    cdef short[::1] has_one_line
    cdef int num_supplied
    cdef Py_ssize_t built

    cdef void build(self) noexcept nogil
    cdef inline void _take_search(self) noexcept nogil
    cdef inline void _take_dominators(self) noexcept nogil
    cdef inline void _place_vertices(self) noexcept nogil
    @cython.locals(only=int)
    cdef inline void _find_only_line(self, int vertex) noexcept nogil
    cdef inline bint _are_parallel(self, int row, int other) noexcept nogil
