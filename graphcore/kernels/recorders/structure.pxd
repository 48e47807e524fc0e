from libc.stdint cimport int64_t

from graphcore.kernels.recorder cimport EdgeColumns, Recorder
from graphcore.kernels.supply.reach cimport Reach
from graphcore.kernels.rows cimport NONE, Rows

cdef class VerdictRecorder(Recorder):
    cdef const int64_t[::1] declared_vertices
    cdef int64_t[::1] is_planar, is_connected, is_biconnected, num_vertices, num_edges, num_self_loops
    cdef int64_t[::1] num_duplicate_edges, num_isolated_vertices, num_components, num_blocks, num_nonplanar_blocks
    cdef int64_t[::1] num_cut_vertices, num_bridges, num_strong_components
    cdef void end_graph(self) noexcept nogil

cdef class BlockRecorder(Recorder):
    cdef Rows orders
    cdef int64_t[::1] block_id, component_id, num_vertices, num_edges, st_order
    cdef short[::1] is_planar
    cdef void end_graph(self) noexcept nogil

cdef class VertexRecorder(Recorder):
    cdef int64_t[::1] vertex, component_id, is_cut_vertex, strong_component_id, is_supplied
    cdef Reach reach
    cdef void end_graph(self) noexcept nogil

cdef class EdgeRecorder(Recorder):
    cdef EdgeColumns edges
    cdef int64_t[::1] block_id, is_bridge
    cdef void end_graph(self) noexcept nogil
