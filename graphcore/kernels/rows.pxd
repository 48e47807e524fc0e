cimport cython

cdef enum:
    NONE = -1

@cython.final
cdef class Rows:
    cdef readonly int size, capacity
    cdef bint is_overfull
    cdef readonly dict columns, lists
    cdef readonly int[::1] ends

    cdef int add(self) noexcept nogil
    cdef int claim(self, int count) noexcept nogil
    cdef void end_list(self, int row) noexcept nogil
