cimport cython

from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.blocks.search cimport Search

include "../machine.pxi"

cdef enum:
    NONE = -1
    AHEAD = 8

@cython.final
cdef class Blocks:
    cdef readonly Graph graph
    cdef readonly Search search
    cdef bint multigraph, is_ordered
    cdef readonly int num_blocks, num_components, num_isolated, num_cut_vertices
    cdef readonly int[::1] component, block, sink, first_slot, vertex, higher
    cdef readonly short[::1] is_cut, is_bridge
    cdef int[::1] slot, num_edges, room
    cdef short[::1] precedes_child

    cpdef void find(self) noexcept nogil
    cpdef int block_of_edge(self, int edge) noexcept nogil
    @cython.locals(count=Py_ssize_t, other=int, neighbors=uint64_t)
    cdef int list_higher(self, int block, int number) noexcept nogil
    cdef int count_rings(self, int block) noexcept nogil
    cdef int number_in(self, int block, int vertex) noexcept nogil
    cdef void copy_block(self, int block, Graph copy) noexcept nogil
    cdef void split(self) noexcept nogil
    cdef void order(self) noexcept nogil
    @cython.locals(count=int, components=int, starts_block=int)
    cdef inline void _number_blocks(self) noexcept nogil
    @cython.locals(is_first=int, roots=int, cut_vertices=int, slots=int)
    cdef inline void _mark_cuts(self) noexcept nogil
    @cython.locals(start=int)
    cdef inline void _divide_slots(self) noexcept nogil
    cdef inline void _fill_slots(self) noexcept nogil
    cdef inline void _fetch_ahead(self, int slot) noexcept nogil
