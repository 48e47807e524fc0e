cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.sorting cimport KeySort
from graphcore.kernels.recorder cimport EdgeColumns, Recorder
from graphcore.kernels.rows cimport NONE, Rows

@cython.final
cdef class Subtrees:
    cdef Analysis analysis
    cdef Blocks blocks
    cdef int[::1] size, component_size
    cdef Py_ssize_t measured
    cdef void measure(self) noexcept nogil

cdef class BridgeRecorder(Recorder):
    cdef Subtrees subtrees
    cdef EdgeColumns edges
    cdef int64_t[::1] block_id, num_cut_off
    cdef void end_graph(self) noexcept nogil

cdef class CutVertexRecorder(Recorder):
    cdef Subtrees subtrees
    cdef KeySort order
    cdef Rows parts
    cdef int[::1] first_block, next_block
    cdef int64_t[::1] vertex, part_sizes, num_cut_off
    cdef void end_graph(self) noexcept nogil
    @cython.locals(count=int, above=int, others=int)
    @cython.final
    cdef inline void _record(self, int point) noexcept nogil
