cimport cython

from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.blocks.search cimport Search

cdef enum:
    NONE = -1

@cython.final
cdef class Paths:
    cdef readonly Graph graph
    cdef readonly Search search
    cdef readonly short[::1] is_old
    cdef short[::1] is_used
    cdef int[::1] edge_of_arc, next_arc, backward, forward
    cdef readonly int[::1] path
    cdef readonly int length

    cpdef void start(self) noexcept nogil
    cpdef bint find(self, int start) noexcept nogil
    cdef int begin(self, int start, int arc) noexcept nogil
    cdef int go_on(self, int vertex, int arc) noexcept nogil
    cdef inline bint _is_new_below(self, int vertex, int origin) noexcept nogil
    cdef void _number_arcs(self) noexcept nogil
    @cython.locals(leads_to_low=bint)
    cdef void _set_pointers(self, int vertex) noexcept nogil
