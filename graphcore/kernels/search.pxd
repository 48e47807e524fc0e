cimport cython
from libc.stdint cimport uint64_t

from graphcore.kernels.graph cimport WORD, Graph, bit, lowest_bit

cdef enum:
    NONE = -1
    UNREACHED = 2147483647

@cython.final
cdef class Search:
    cdef readonly Graph graph
    cdef readonly int[::1] point, vertex, parent, low
    cdef int[::1] stack, first_seen_from

    cpdef void run(self) noexcept nogil
    @cython.locals(height=Py_ssize_t, highest=int, other=int, parent=int)
    cdef void _search_lists(self) noexcept nogil
    @cython.locals(unreached=uint64_t, unseen=uint64_t, sighted=uint64_t)
    cdef void _search_matrix(self) noexcept nogil
    cdef inline void _number(self, int vertex, int point, int parent, int highest) noexcept nogil
