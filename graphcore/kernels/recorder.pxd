cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.lines cimport Lines
from graphcore.kernels.rows cimport Rows

cdef class Recorder:
    cdef Analysis analysis
    cdef Graph graph
    cdef Blocks blocks
    cdef int64_t[::1] ids
    cdef readonly Rows rows
    cdef readonly int64_t[::1] graph_ends
    cdef readonly bint takes_blocks, needs_proofs
    cdef public bint needs_orders
    cdef public Recorder following

    cdef void start_graph(self) noexcept nogil
    cdef void record_block(self, int block) noexcept nogil
    cdef void end_graph(self) noexcept nogil
    cdef void all_start_graph(self) noexcept nogil
    cdef void all_record_block(self, int block) noexcept nogil
    cdef void all_end_graph(self) noexcept nogil

@cython.final
cdef class EdgeColumns:
    cdef Graph graph
    cdef Lines lines
    cdef Rows rows
    cdef bint has_attributes
    cdef int64_t[::1] ids, src, dst, row

    cdef int add(self, int one, int other, int line) noexcept nogil
    cdef int add_row(self, int one, int other, int row) noexcept nogil
    cdef void copy(self, int place, int target) noexcept nogil
    cdef int add_edge(self, int edge, int line) noexcept nogil
    cdef int count_lines(self, int edge) noexcept nogil
