cimport cython

include "../machine.pxi"

cdef enum:
    FEW_KEYS = 12
    MOST_BITS = 11

@cython.final
cdef class KeySort:
    cdef uint64_t[::1] keys
    cdef int[::1] items, digit_start
    cdef Py_ssize_t spare

    @cython.locals(varying=uint64_t, mask=uint64_t, source=Py_ssize_t, target=Py_ssize_t)
    cdef void sort(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef inline void _insertion_sort(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef inline void _distribute(
        self, Py_ssize_t source, Py_ssize_t target, Py_ssize_t count, int shift, Py_ssize_t mask
    ) noexcept nogil
