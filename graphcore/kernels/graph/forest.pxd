cimport cython

@cython.final
cdef class Forest:
    cdef int[::1] parent

    cdef void clear(self, int size) noexcept nogil
    cdef int find(self, int member) noexcept nogil
    cdef bint join(self, int one, int other) noexcept nogil

@cython.locals(forest=Forest)
cpdef int number_components(const int[::1] one, const int[::1] other, int[::1] component)
