cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.planarity.subdivision cimport Subdivision

cdef enum:
    NONE = -1
    FREE = 0
    GOAL = -2
    SHORT_ENOUGH = 28
    MOST_TRIES = 24

@cython.final
cdef class Shortening:
    cdef Blocks blocks
    cdef Graph graph
    cdef Subdivision witness
    cdef int[::1] came_from, queue
    cdef int start, size, most_arcs, num_queued

    cdef bint shorten(self, int block) noexcept nogil
    cdef inline int _length(self, int path) noexcept nogil
    cdef inline int _longest_path(self, int tried) noexcept nogil
    cdef bint _reroute(self, int path) noexcept nogil
    cdef void _mark_around(self, int path, int end, int mark) noexcept nogil
    cdef inline void _mark(self, int vertex, int mark) noexcept nogil
    cdef inline int _search(self, int most_edges) noexcept nogil
