cimport cython

from graphcore.kernels.graph cimport Graph
from graphcore.kernels.search cimport Search

cdef enum:
    NONE = -1

@cython.final
cdef class Blocks:
    cdef readonly Graph graph
    cdef readonly Search search
    cdef bint multigraph
    cdef readonly int num_blocks, num_components, num_isolated, num_cut_vertices
    cdef readonly int[::1] component, block, sink, first_slot, vertex, first_higher, higher
    cdef readonly short[::1] is_cut, is_bridge
    cdef int[::1] slot, before, after, earlier_end, later_end
    cdef short[::1] precedes_child

    cpdef void find(self) noexcept nogil
    cdef int num_vertices_in(self, int block) noexcept nogil
    cdef int num_edges_in(self, int block) noexcept nogil
    cpdef int block_of_edge(self, int edge) noexcept nogil
    cdef void copy_block(self, int block, Graph copy) noexcept nogil
    cdef void _split_and_order(self) noexcept nogil
    cdef inline void _start_block(self, int s, int t) noexcept nogil
    @cython.locals(goes_first=int, before=int)
    cdef inline void _insert_towards_low(self, int point, int parent, int low) noexcept nogil
    cdef void _fill_slots(self) noexcept nogil
    cdef void _direct_edges(self) noexcept nogil
    cdef void _mark_bridges(self) noexcept nogil
