cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.forest cimport Forest
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.subgraph.routing cimport BLOCKED, FITS, Router

cdef enum:
    LONG_STREAK = 16
    STEPS_BETWEEN_CHECKS = 131072

@cython.final
cdef class Greedy:
    cdef readonly int[::1] tail, head
    cdef readonly short[::1] is_kept
    cdef readonly object interruption
    cdef int[::1] candidate_of
    cdef Forest forest
    cdef Graph kept
    cdef Blocks blocks
    cdef Planarity planarity
    cdef Router router
    cdef int num_candidates, most_edges, next, steps
    cdef bint is_stopped

    @cython.locals(streak=int)
    cdef void choose(self, int num_vertices, int num_candidates) noexcept nogil
    cpdef choose_without_gil(self, int num_vertices, int num_candidates)
    cdef inline void _keep_spanning_tree(self, int num_vertices) noexcept nogil
    cdef inline void _keep(self, int candidate) noexcept nogil
    cdef inline void _survey(self) noexcept nogil
    cdef void _keep_longest_run(self, int size) noexcept nogil
    @cython.locals(is_whole=bint)
    cdef bint _keep_run(self, int size) noexcept nogil
    cdef inline int _next_open(self, int candidate) noexcept nogil
    @cython.locals(block=int)
    cdef bint _is_planar(self) noexcept nogil
    cdef inline void _count_steps(self, int count) noexcept nogil
    cdef void _check_for_stop(self) noexcept with gil
