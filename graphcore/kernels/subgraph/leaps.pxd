cimport cython

@cython.final
cdef class Leaps:
    cdef int[::1] target, depth

    cdef void add_root(self, int member) noexcept nogil
    @cython.locals(is_even=bint)
    cdef void add_child(self, int member, int parent) noexcept nogil
