cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks cimport Blocks
from graphcore.kernels.column cimport Column
from graphcore.kernels.graph cimport Graph
from graphcore.kernels.spqr cimport SpqrTree
from graphcore.kernels.splitting cimport CYCLE, NONE

@cython.final
cdef class NodeRows:
    cdef readonly Column graph, block_id, node_id, parent_id, kind, is_planar
    cdef readonly Column vertices_end, vertices, pairs, edges_end, src, dst
    cdef inline int claim(self, int count) noexcept nogil

@cython.final
cdef class EdgeCutRows:
    cdef readonly Column graph, block_id, cut_id, edges_end, src, dst

@cython.final
cdef class SpqrRows:
    cdef Blocks blocks
    cdef Graph graph
    cdef SpqrTree tree
    cdef readonly NodeRows nodes
    cdef readonly EdgeCutRows cuts

    cdef void start_graph(self, Py_ssize_t index) noexcept nogil
    cdef void record(self, Py_ssize_t index, int block, bint is_planar) noexcept nogil
    cdef inline void _record_nodes(self, Py_ssize_t index, int block) noexcept nogil
    cdef inline int _write_real_edges(self, int node, int place) noexcept nogil
    @cython.locals(count=int)
    cdef inline void _record_cuts(self, Py_ssize_t index, int block) noexcept nogil
    cdef inline bint _can_be_cut(self, int member) noexcept nogil
    cdef inline void _add_to_cut(self, int real) noexcept nogil
    cdef inline void _end_cut(self, Py_ssize_t index, int block, int cut_id) noexcept nogil
