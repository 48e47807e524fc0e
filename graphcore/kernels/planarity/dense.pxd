cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.planarity.subdivision cimport Subdivision

include "../machine.pxi"

cdef enum:
    NONE = -1
    MOST_VERTICES = 16

@cython.final
cdef class DenseBlock:
    cdef Blocks blocks
    cdef Graph graph
    cdef uint64_t[::1] neighbors
    cdef uint64_t members
    cdef int block

    @cython.locals(members=uint64_t)
    cdef bint load(self, int block) noexcept nogil
    @cython.locals(around=uint64_t, num_vertices=int)
    cdef bint has_too_many_edges(self, uint64_t left, int num_edges) noexcept nogil
    cdef inline int _with_fewest_neighbors(self, uint64_t candidates, uint64_t among) noexcept nogil
    cdef inline void _join(self, int vertex, uint64_t others) noexcept nogil
    @cython.locals(firsts=uint64_t, seconds=uint64_t, common=uint64_t)
    cdef bint find_k33(self, Subdivision witness) noexcept nogil
    @cython.locals(others=uint64_t, thirds=uint64_t, reached=uint64_t, goals=uint64_t, ways=uint64_t)
    cdef inline bint _find_third(self, int first, int second, uint64_t common, Subdivision witness) noexcept nogil
    cdef bint _build(
        self, int first, int second, int third, int one, int other, int last, int way, Subdivision witness
    ) noexcept nogil
