cimport cython
from libc.stdint cimport int8_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.graph.loads cimport Loads
from graphcore.kernels.graph.relabel cimport Relabeling

cdef enum:
    NONE = -1
    IS_SOURCE = -2

@cython.final
cdef class Arcs:
    cdef Analysis analysis
    cdef Relabeling rows
    cdef Loads loads
    cdef const int8_t[::1] is_one_way
    cdef bint are_all_one_way
    cdef int[::1] first_out, first_in, head, tail, out_row, in_row, reached_by, queue
    cdef Py_ssize_t built

    @cython.locals(row=int)
    cdef void build(self) noexcept nogil
    cdef inline bint _is_two_way(self, int row) noexcept nogil
    @cython.locals(row=int)
    cdef inline void _count_arcs(self) noexcept nogil
    cdef inline void _add_arc(self, int tail, int head, int row) noexcept nogil
    @cython.locals(count=int, place=int)
    cdef inline void _search(self) noexcept nogil
