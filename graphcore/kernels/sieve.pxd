cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.cycles.classes cimport Classes
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.graph6 cimport BLANK, FINE, NEWLINE, TOO_LARGE, TOO_MANY_VERTICES, Decoder
from graphcore.kernels.graph.relabel cimport Relabeling
from graphcore.kernels.planarity.dense cimport MOST_VERTICES
from graphcore.kernels.planarity.vertex_addition cimport Planarity

include "machine.pxi"

cdef enum:
    PLANAR = 1
    OUTERPLANAR = 2
    SERIES_PARALLEL = 4
    CONNECTED = 8
    BICONNECTED = 16
    TRICONNECTED = 32
    RETURN = 13
    NEEDS_ROOM = -1
    MOST_ROWS = 100000000

@cython.final
cdef class Sieve:
    cdef const uint8_t[::1] data
    cdef readonly uint8_t[::1] kept
    cdef readonly int64_t num_kept, num_kept_bytes, num_lines
    cdef readonly int fault
    cdef int wanted
    cdef bint invert, holds
    cdef int64_t start
    cdef Decoder decoder
    cdef Relabeling rows
    cdef Graph graph
    cdef Blocks blocks
    cdef Planarity planarity
    cdef Classes classes

    @cython.locals(stop=int64_t)
    cdef void _sift(self) noexcept nogil
    cdef inline int64_t _end_of_line(self, int64_t position) noexcept nogil
    cdef inline int _judge(self, int64_t start, int64_t stop) noexcept nogil
    cdef inline bint _counts_allow(self, int64_t size, int64_t num_edges) noexcept nogil
    @cython.locals(is_dense=bint)
    cdef inline bint _is_in_classes(self) noexcept nogil
    @cython.locals(block=int)
    cdef inline bint _is_planar(self) noexcept nogil
    @cython.locals(later=uint64_t)
    cdef void _list_edges(self) noexcept nogil
