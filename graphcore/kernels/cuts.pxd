cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks cimport Blocks
from graphcore.kernels.column cimport Column
from graphcore.kernels.sorting cimport KeySort

cdef enum:
    NONE = -1

@cython.final
cdef class CutVertexRows:
    cdef readonly Column graph, vertex, end, part_sizes, num_cut_off
    cdef inline int claim(self, int count) noexcept nogil

@cython.final
cdef class BridgeRows:
    cdef readonly Column graph, src, dst, block_id, num_cut_off
    cdef inline int claim(self, int count) noexcept nogil

@cython.final
cdef class Cuts:
    cdef Blocks blocks
    cdef int[::1] num_below, component_size, first_block, next_block, hanging, listed
    cdef KeySort order

    cdef void measure(self) noexcept nogil
    @cython.locals(count=int)
    cdef void record_bridges(self, Py_ssize_t index, BridgeRows rows) noexcept nogil
    @cython.locals(count=int)
    cdef void record_cut_vertices(self, Py_ssize_t index, CutVertexRows rows) noexcept nogil
    @cython.locals(count=int, above=int, largest=int, least=int)
    cdef inline int _write_parts(self, int point, int others, Column sizes, int place) noexcept nogil
