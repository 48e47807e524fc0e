cimport cython

from graphcore.kernels.graph.relabel cimport Relabeling

include "../machine.pxi"

@cython.final
cdef class Graph:
    cdef bint directed, is_small, is_listed
    cdef Relabeling rows
    cdef uint64_t[::1] matrix
    cdef readonly int num_vertices, num_edges, num_loops
    cdef readonly int[::1] tail, head, first_arc, neighbor
    cdef int[::1] cursor, num_entering, num_leaving, repeats, sorted_rows, rows_by_head
    cdef public bint keeps_rows

    cpdef void load(self) noexcept nogil
    cpdef void clear(self, int num_vertices) noexcept nogil
    cpdef void add_edge(self, int tail, int head) noexcept nogil
    @cython.locals(edge=int)
    cdef void list_edges(self) noexcept nogil
    @cython.locals(loops=int, arcs=int)
    cdef void _load_small(self, Relabeling rows) noexcept nogil
    @cython.locals(tails=int, heads=int)
    cdef void _sort_rows(self, Relabeling rows) noexcept nogil
    cdef void _drop_repeats(self, int count) noexcept nogil
    @cython.locals(arcs=int, entering=int)
    cdef void _link_sorted(self) noexcept nogil
    cpdef void link(self) noexcept nogil
    cdef inline void _add_arc(self, int tail, int head) noexcept nogil
