cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks.search cimport NONE, Search
from graphcore.kernels.graph.loads cimport HAS_EDGE, HAS_ROW, IS_SUPPLY, Loads
from graphcore.kernels.recorder cimport EdgeColumns, Recorder
from graphcore.kernels.supply.reach cimport Reach
from graphcore.kernels.supply.tree cimport SupplyTree

cdef class LossRecorder(Recorder):
    cdef EdgeColumns edges
    cdef short[::1] is_vertex, is_edge
    cdef int64_t[::1] vertex, num_unsupplied
    cdef double[::1] load_unsupplied
    cdef void add_vertex(self, int vertex, int size, double load) noexcept nogil
    cdef void fill(self, int row, bint is_vertex, int size, double load) noexcept nogil

cdef class OutageRecorder(LossRecorder):
    cdef SupplyTree tree
    cdef Search search
    cdef int[::1] lost_size
    cdef double[::1] lost_load
    cdef void end_graph(self) noexcept nogil

cdef class DoubleOutageRecorder(Recorder):
    cdef SupplyTree tree
    cdef Search search
    cdef EdgeColumns edges
    cdef int[::1] top, below, earlier, latest
    cdef int64_t[::1] cut_id, num_before
    cdef double[::1] load_before
    cdef void end_graph(self) noexcept nogil
    @cython.final
    cdef inline void _join_cut(self, int point) noexcept nogil
    @cython.final
    cdef inline void _record_cut(self, int top, int cut_id) noexcept nogil
    @cython.final
    cdef inline void _fill(self, int row, int cut_id, int size, double load) noexcept nogil

cdef class JoinRecorder(Recorder):
    cdef Loads loads
    cdef Reach reach
    cdef int64_t[::1] lacks_supply, lacks_rows, num_strays, first_stray, num_unfed
    cdef double[::1] load_unfed

    @cython.locals(are_all_fed=bint, on_edges=int)
    cdef void end_graph(self) noexcept nogil
    @cython.final
    cdef inline void _count_unfed(self, int row) noexcept nogil
