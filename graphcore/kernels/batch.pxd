cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks cimport Blocks
from graphcore.kernels.graph cimport Graph
from graphcore.kernels.planarity cimport Planarity
from graphcore.kernels.relabel cimport Relabeling

@cython.final
cdef class Column:
    cdef int64_t[::1] data
    cdef Py_ssize_t size
    cdef inline void append(self, int64_t value) noexcept nogil

@cython.final
cdef class VerdictRows:
    cdef readonly Column num_vertices, num_edges, num_self_loops, num_isolated_vertices, num_components
    cdef readonly Column num_blocks, num_nonplanar_blocks, num_cut_vertices, num_bridges

@cython.final
cdef class BlockRows:
    cdef readonly Column graph, block_id, component_id, num_vertices, num_edges, is_planar, st_order

@cython.final
cdef class BatchAnalysis:
    cdef const int64_t[::1] offsets
    cdef Relabeling rows
    cdef Graph graph
    cdef Blocks parts
    cdef Planarity planarity
    cdef readonly VerdictRows verdicts
    cdef readonly BlockRows blocks

    cdef void _analyze(self, Py_ssize_t index) noexcept nogil
    cdef void _record_verdict(self, int nonplanar, int bridges) noexcept nogil
    cdef void _record_block(self, Py_ssize_t index, int block, bint planar) noexcept nogil
