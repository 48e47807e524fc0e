cimport cython

from graphcore.kernels.graph.adjacency cimport Graph

cdef enum:
    NONE = -1

@cython.final
cdef class PathBasedSearch:
    cdef Graph graph
    cdef int[::1] stack, boundaries, index, parent, next_arc
    cdef int stack_top, boundary_top
    cdef readonly int num_components

    cpdef void find_strong_components(self) noexcept nogil
    cpdef void find_blocks(self) noexcept nogil
    cpdef int component_of(self, int vertex) noexcept nogil
    cdef void _reset(self) noexcept nogil
    cdef inline int _enter(self, int vertex, int parent) noexcept nogil
    cdef inline int _next_neighbor(self, int vertex) noexcept nogil
    cdef inline void _push_boundary(self, int vertex) noexcept nogil
    cdef void _number_from(self, int vertex) noexcept nogil
