cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.graph.loads cimport Loads
from graphcore.kernels.graph.relabel cimport Relabeling
from graphcore.kernels.graph.sorting cimport KeySort

cdef class Losses:
    cdef Analysis analysis
    cdef Relabeling rows
    cdef Loads loads
    cdef KeySort failed
    cdef const int64_t[::1] elements
    cdef int[::1] row_failed, vertex_failed, failed_rows, lost_start, lost_stop, lost_vertex
    cdef int scenario, num_failed_rows, num_failed, num_stretches, num_lost
    cdef double work, load_failed, load_lost

    cdef void start_graph(self) noexcept nogil
    @cython.locals(element=int64_t)
    cdef void answer(self, int64_t start, int64_t stop) noexcept nogil
    @cython.final
    cdef inline void _fail_row(self, int row) noexcept nogil
    @cython.final
    cdef inline void _fail_vertex(self, int vertex) noexcept nogil
    cdef void add_lost(self, int start, int stop, double load) noexcept nogil
    cdef void prepare(self) noexcept nogil
    cdef bint has_supply(self, int vertex) noexcept nogil
    cdef void find_lost(self) noexcept nogil
