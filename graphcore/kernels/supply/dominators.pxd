cimport cython

from graphcore.kernels.graph.loads cimport Loads
from graphcore.kernels.supply.arcs cimport IS_SOURCE, NONE, Arcs

cdef enum:
    SOURCE = 0

@cython.final
cdef class Dominators:
    cdef Arcs arcs
    cdef Loads loads
    cdef int[::1] point, vertex, parent, dominator, semi, ancestor, label, bucket, waiting, next_arc, path
    cdef int num_points

    @cython.locals(point=int)
    cdef void find(self) noexcept nogil
    @cython.locals(point=int)
    cdef inline void _search(self) noexcept nogil
    cdef inline int _visit(self, int vertex, int parent) noexcept nogil
    cdef inline void _find_semidominator(self, int point) noexcept nogil
    cdef inline void _empty_bucket(self, int semi) noexcept nogil
    @cython.locals(length=int)
    cdef inline int _evaluate(self, int point) noexcept nogil
