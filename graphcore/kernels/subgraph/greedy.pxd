cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.forest cimport Forest
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.subgraph.atlas cimport Atlas
from graphcore.kernels.subgraph.patches cimport Patches
from graphcore.kernels.subgraph.routing cimport BLOCKED, FITS, Router

cdef enum:
    LONG_STREAK = 16
    FIRST_PATIENCE = 32
    LARGE_HUB = 100
    SURVEYS_PER_RUN = 12
    PATCH_EFFORT = 10
    LEAST_PATCH = 24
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
    cdef Atlas atlas
    cdef Router router
    cdef Patches patches
    cdef int num_candidates, most_edges, next, steps
    cdef bint is_stopped

    @cython.locals(streak=int, surveys=int, patience=int, before=int)
    cdef void choose(self, int num_vertices, int num_candidates) noexcept nogil
    cpdef choose_without_gil(self, int num_vertices, int num_candidates)
    cdef inline void _keep_spanning_tree(self, int num_vertices) noexcept nogil
    cdef inline void _keep(self, int candidate) noexcept nogil
    cdef inline void _survey(self) noexcept nogil
    cdef inline bint _goes_on(self) noexcept nogil
    @cython.locals(most=int)
    cdef inline bint _has_large_hub(self) noexcept nogil
    @cython.locals(size=int, lead=int)
    cdef void _keep_patched_runs(self, int pace) noexcept nogil
    cdef int _keep_longest_run(self, int size, bint is_patched) noexcept nogil
    @cython.locals(patch_size=int)
    cdef inline void _guess(self, int size, bint is_patched) noexcept nogil
    cdef inline bint _joins_patches(self, int patch_size) noexcept nogil
    @cython.locals(middle=int, failing=int)
    cdef inline void _take_back(self, int fitting) noexcept nogil
    @cython.locals(block=int)
    cdef bint _is_planar(self) noexcept nogil
    cdef inline void _count_steps(self, int count) noexcept nogil
    cdef void _check_for_stop(self) noexcept with gil
