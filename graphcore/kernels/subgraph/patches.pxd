cimport cython

from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.forest cimport Forest
from graphcore.kernels.planarity.vertex_addition cimport Planarity

cdef enum:
    NONE = -1
    HUB_DEGREE = 16
    HUB_ARCS = 6

@cython.final
cdef class Patches:
    cdef Graph graph, patch
    cdef Planarity planarity
    cdef Forest pieces
    cdef int[::1] first_arc, place, members, num_hubs, last_hub, neighbor, next_arc
    cdef short[::1] is_hub
    cdef int num_arcs

    @cython.locals(degree=int)
    cdef void load(self) noexcept nogil
    cdef inline void _count_hubs(self) noexcept nogil
    @cython.locals(best=int, most=int)
    cdef inline void _list_best_piece(self, int hub) noexcept nogil
    cdef void add_edge(self, int one, int other) noexcept nogil
    cdef inline void _add_arc(self, int vertex, int neighbor) noexcept nogil
    cdef bint is_blocked(self, int one, int other, int size) noexcept nogil
    cdef inline void _spread(self, int place, int size) noexcept nogil
    cdef inline void _spread_from_hubs(self, int room) noexcept nogil
    @cython.locals(arc=int, count=int)
    cdef inline void _admit_neighbors(self, int vertex) noexcept nogil
    cdef inline void _admit(self, int vertex) noexcept nogil
    @cython.locals(arc=int, count=int, is_ours=bint)
    cdef inline void _add_edges(self, int place) noexcept nogil
