cimport cython
from libc.stdint cimport uint64_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.lines cimport Lines
from graphcore.kernels.graph.sorting cimport KeySort
from graphcore.kernels.recorder cimport EdgeColumns, Recorder
from graphcore.kernels.rows cimport NONE
from graphcore.kernels.subgraph.greedy cimport Greedy

cdef enum:
    NEARBY = 100

cdef uint64_t SIGN, GOLDEN_RATIO

@cython.final
cdef class Subgraphs:
    cdef Analysis analysis
    cdef Graph graph
    cdef Blocks blocks
    cdef Lines lines
    cdef const uint64_t[::1] weight_bits
    cdef readonly Greedy greedy
    cdef KeySort order
    cdef short[::1] is_kept
    cdef int[::1] distance, queue
    cdef Py_ssize_t chosen_graph

    @cython.locals(start=int, block=int)
    cdef void choose(self) noexcept nogil
    @cython.locals(count=int)
    cdef inline int _order_candidates(self) noexcept nogil
    @cython.locals(magnitude=uint64_t, key=uint64_t)
    cdef inline uint64_t _rank_by_weight(self, int edge) noexcept nogil
    @cython.locals(key=uint64_t)
    cdef inline uint64_t _rank_by_shape(self, int edge) noexcept nogil
    cdef inline int _degree(self, int vertex) noexcept nogil
    @cython.locals(length=int, count=int, num_arcs=int, place=int)
    cdef inline int _detour(self, int start, int goal) noexcept nogil
    cdef inline void _choose_in_block(self, int block, int start) noexcept nogil

cdef class SubgraphRecorder(Recorder):
    cdef readonly Subgraphs subgraphs
    cdef EdgeColumns edges
    cdef bint takes_kept
    cdef void end_graph(self) noexcept nogil
