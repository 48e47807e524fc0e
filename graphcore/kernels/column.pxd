cimport cython
from libc.stdint cimport int64_t

cdef enum:
    NONE = -1

@cython.final
cdef class Column:
    cdef int64_t[::1] data
    cdef int size, capacity
    cdef bint is_overfull
    cdef int claim(self, int count) noexcept nogil
    cdef void append(self, int64_t value) noexcept nogil
