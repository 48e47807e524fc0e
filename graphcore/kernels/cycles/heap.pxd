cimport cython
from libc.stdint cimport int64_t

@cython.final
cdef class Heap:
    cdef int64_t[::1] entries
    cdef int size

    cdef int least_key(self) noexcept nogil
    cdef int least_item(self) noexcept nogil
    @cython.locals(entry=int64_t, place=int)
    cdef void push(self, int64_t key, int item) noexcept nogil
    @cython.locals(place=int, child=int)
    cdef void pop(self) noexcept nogil
