cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.blocks.search cimport NONE, Search
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.loads cimport IS_SUPPLY, Loads

@cython.final
cdef class SupplyTree:
    cdef Analysis analysis
    cdef Graph graph
    cdef Loads loads
    cdef readonly Search search
    cdef int[::1] size, num_bypasses, lowers
    cdef double[::1] load
    cdef short[::1] has_supply
    cdef int64_t[::1] uppers
    cdef int num_supplied
    cdef Py_ssize_t built

    cdef void build(self) noexcept nogil
    @cython.locals(point=int, is_supply=bint)
    cdef inline void _start_points(self) noexcept nogil
    @cython.locals(count=int64_t)
    cdef inline void _add_bypasses(self) noexcept nogil
