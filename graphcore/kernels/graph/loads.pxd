cimport cython
from libc.stdint cimport int8_t, uint64_t

from graphcore.kernels.graph.relabel cimport Relabeling
from graphcore.kernels.graph.sorting cimport KeySort

cdef enum:
    HAS_ROW = 1
    HAS_EDGE = 2
    IS_SUPPLY = 4

@cython.final
cdef class Loads:
    cdef Relabeling rows
    cdef KeySort order
    cdef bint has_num_ends, has_loads, has_supplies
    cdef const int8_t[::1] num_ends, row_is_supply
    cdef const double[::1] row_load
    cdef const uint64_t[::1] row_load_bits
    cdef double[::1] load
    cdef short[::1] marks
    cdef readonly int[::1] supplies
    cdef int num_supplies, num_strays, first_stray

    @cython.locals(count=int, has_repeats=int, row=int)
    cdef void gather(self, Py_ssize_t first_row) noexcept nogil
    cdef inline void _list_marked(self) noexcept nogil
