cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks.paths cimport Paths
from graphcore.kernels.planarity.embedding cimport Rotations
from graphcore.kernels.planarity.kuratowski cimport Obstruction
from graphcore.kernels.planarity.shortening cimport Shortening
from graphcore.kernels.planarity.subdivision cimport Subdivision
from graphcore.kernels.recorder cimport Recorder
from graphcore.kernels.rows cimport NONE, Rows

cdef class EmbeddingRecorder(Recorder):
    cdef Rotations rotations
    cdef Rows rings
    cdef int64_t[::1] block_id, vertex, neighbors
    cdef void record_block(self, int block) noexcept nogil

cdef class WitnessRecorder(Recorder):
    cdef Subdivision witness
    cdef Obstruction obstruction
    cdef Shortening shortening
    cdef readonly Py_ssize_t unproven_graph, unproven_block
    cdef Rows branches, edges
    cdef int64_t[::1] block_id, kind, branch_vertices, src, dst
    cdef void record_block(self, int block) noexcept nogil

cdef class PathRecorder(Recorder):
    cdef Paths pathfinder
    cdef Rows paths
    cdef int64_t[::1] block_id, path_id, vertices
    cdef void record_block(self, int block) noexcept nogil
    @cython.final
    cdef inline void _add_path(self, int block, int path_id) noexcept nogil
