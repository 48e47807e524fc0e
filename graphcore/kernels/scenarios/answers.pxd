cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.scenarios.losses cimport Losses

cdef enum:
    NONE = -1
    MOST_WORK = 50000000

@cython.final
cdef class Answers:
    cdef Analysis analysis
    cdef Losses losses
    cdef const int64_t[::1] graph, offsets
    cdef readonly int64_t[::1] num_unsupplied
    cdef readonly double[::1] load_unsupplied, load_failed
    cdef readonly Py_ssize_t num_done
    cdef Py_ssize_t loaded

    @cython.locals(count=Py_ssize_t)
    cpdef Py_ssize_t go_on(self, int64_t[::1] vertex, double[::1] load)
    cdef inline void _answer(self, Py_ssize_t scenario) noexcept nogil
    cdef inline Py_ssize_t _list_lost(self, int64_t[::1] vertex, double[::1] load, Py_ssize_t count) noexcept nogil
