cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.relabel cimport Relabeling
from graphcore.kernels.graph.sorting cimport KeySort

@cython.final
cdef class Lines:
    cdef Graph graph
    cdef Relabeling ranks
    cdef KeySort order
    cdef readonly bint has_ids, shows_ids, has_weights
    cdef bint is_listed
    cdef const int64_t[::1] all_id_codes
    cdef int64_t[::1] id_codes
    cdef const double[::1] weights
    cdef int[::1] first_edge, first_line, row
    cdef int first_row

    cdef void start_graph(self, int first_row) noexcept nogil
    @cython.locals(first=int, kept=int, count=int)
    cdef void list_lines(self) noexcept nogil
    cdef int count(self, int edge) noexcept nogil
    cdef int heaviest_row(self, int edge) noexcept nogil
    cdef int edge_between(self, int one, int other) noexcept nogil
    cdef bint have_one_id(self, int row, int other) noexcept nogil
    cdef inline bint _has_repeats(self) noexcept nogil
    cdef inline void _index_edges(self) noexcept nogil
    cdef inline int _merge_repeats(self, int first, int count, int kept) noexcept nogil
    cdef inline void _sort_by_id(self, int first, int count) noexcept nogil
