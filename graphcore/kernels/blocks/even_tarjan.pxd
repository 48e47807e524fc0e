cimport cython

from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.blocks.paths cimport Paths

cdef enum:
    NONE = -1
    TO_ANCESTOR = 0
    TO_CHILD = 1
    TO_DESCENDANT = 2
    KINDS = 3

@cython.final
cdef class StNumbering:
    cdef Graph graph
    cdef Paths paths
    cdef int[::1] next_arc, stack, order

    cdef void _stnumber(self) noexcept nogil
    cdef bint _pathfinder(self, int start) noexcept nogil
    cdef int _unused_arc(self, int vertex, int kind) noexcept nogil
    cdef inline int _kind_of(self, int vertex, int arc) noexcept nogil
