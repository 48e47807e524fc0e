cimport cython

from graphcore.kernels.graph cimport Graph

cdef enum:
    NONE = -1

@cython.final
cdef class Search:
    cdef readonly Graph graph
    cdef readonly int[::1] point, vertex, parent, low
    cdef int[::1] next_arc, end_arc

    cpdef void run(self) noexcept nogil
    cdef int _grow_tree(self, int root, int reached) noexcept nogil
    cdef inline void _reach(self, int vertex, int point, int parent) noexcept nogil
