cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.recorder cimport EdgeColumns, Recorder
from graphcore.kernels.rows cimport Rows
from graphcore.kernels.spqr.splitting cimport CYCLE, NONE
from graphcore.kernels.spqr.tree cimport SpqrTree

@cython.final
cdef class Trees:
    cdef Analysis analysis
    cdef SpqrTree tree
    cdef Py_ssize_t built_graph, built_block
    cdef void build(self, int block) noexcept nogil

cdef class NodeRecorder(Recorder):
    cdef Trees trees
    cdef SpqrTree tree
    cdef Rows members, pairs
    cdef EdgeColumns edges
    cdef int64_t[::1] block_id, node_id, parent_id, has_parent, kind, is_planar, vertices, pair
    cdef void record_block(self, int block) noexcept nogil
    @cython.final
    cdef inline void _add_entries(self, int node) noexcept nogil

cdef class EdgeCutRecorder(Recorder):
    cdef Trees trees
    cdef SpqrTree tree
    cdef EdgeColumns edges
    cdef int64_t[::1] block_id, cut_id
    cdef void start_graph(self) noexcept nogil
    @cython.locals(count=int)
    cdef void record_block(self, int block) noexcept nogil
    @cython.final
    cdef inline bint _can_be_cut(self, int member) noexcept nogil
    @cython.final
    cdef inline void _end_cut(self, int block, int cut_id) noexcept nogil
