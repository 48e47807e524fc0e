cimport cython
from libc.stdint cimport uint64_t

from graphcore.kernels.graph cimport WORD, Graph, bit, lowest_bit

cdef enum:
    NONE = -1

@cython.final
cdef class Search:
    cdef readonly Graph graph
    cdef readonly int[::1] point, vertex, parent, low
    cdef int[::1] next_arc, end_arc, first_seen_from

    cpdef void run(self) noexcept nogil
    cdef void _search_lists(self) noexcept nogil
    cdef int _grow_tree(self, int root, int reached) noexcept nogil
    cdef inline void _enter(self, int vertex, int point, int parent) noexcept nogil
    @cython.locals(unreached=uint64_t, unseen=uint64_t, sighted=uint64_t)
    cdef void _search_matrix(self) noexcept nogil
    cdef inline void _number(self, int vertex, int point, int parent) noexcept nogil
