cimport cython
from libc.stdint cimport int8_t, int64_t

from graphcore.kernels.graph.relabel cimport Relabeling
from graphcore.kernels.graph.sorting cimport KeySort

cdef enum:
    REMOVE = -1
    SPENT = -2
    STANDING = 2

@cython.final
cdef class Changes:
    cdef Relabeling vertices, ids
    cdef KeySort order
    cdef bint directed, has_ids
    cdef const int64_t[::1] offsets, sequence, rest, since
    cdef const int8_t[::1] num_ends, op, supply
    cdef const double[::1] fraction, weight, load
    cdef int8_t[::1] decides
    cdef Py_ssize_t start

    @cython.locals(first=Py_ssize_t)
    cdef void _decide(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef inline int64_t _name(self, Py_ssize_t row) noexcept nogil
    @cython.locals(tail=int64_t, head=int64_t)
    cdef inline int64_t _ends(self, Py_ssize_t row) noexcept nogil
    @cython.locals(are_all_removals=bint)
    cdef inline void _choose(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
    cdef inline bint _beats(self, Py_ssize_t row, Py_ssize_t rival) noexcept nogil
