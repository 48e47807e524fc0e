cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks cimport Blocks
from graphcore.kernels.column cimport Column
from graphcore.kernels.cuts cimport BridgeRows, Cuts, CutVertexRows
from graphcore.kernels.embedding cimport Rotations
from graphcore.kernels.gabow cimport PathBasedSearch
from graphcore.kernels.graph cimport Graph
from graphcore.kernels.kuratowski cimport Obstruction
from graphcore.kernels.paths cimport Paths
from graphcore.kernels.planarity cimport Planarity
from graphcore.kernels.relabel cimport Relabeling
from graphcore.kernels.shortening cimport Shortening
from graphcore.kernels.spqr_rows cimport EdgeCutRows, NodeRows, SpqrRows
from graphcore.kernels.subdivision cimport Subdivision

cdef enum:
    NONE = -1

@cython.final
cdef class VerdictRows:
    cdef readonly Column num_vertices, num_edges, num_self_loops, num_isolated_vertices, num_components
    cdef readonly Column num_blocks, num_nonplanar_blocks, num_cut_vertices, num_bridges, num_strong_components

@cython.final
cdef class BlockRows:
    cdef readonly Column graph, block_id, component_id, num_vertices, num_edges, is_planar, end, st_order
    cdef inline int claim(self, int count) noexcept nogil

@cython.final
cdef class VertexRows:
    cdef readonly Column graph, vertex, component_id, is_cut_vertex, strong_component_id
    cdef inline int claim(self, int count) noexcept nogil

@cython.final
cdef class EdgeRows:
    cdef readonly Column graph, src, dst, block_id, is_bridge
    cdef inline int claim(self, int count) noexcept nogil

@cython.final
cdef class ListRows:
    cdef readonly Column graph, block_id, number, end, entries
    cdef inline int claim(self, int count) noexcept nogil

@cython.final
cdef class WitnessRows:
    cdef readonly Column graph, block_id, branches_end, branch_vertices, edges_end, src, dst

@cython.final
cdef class BatchAnalysis:
    cdef const int64_t[::1] offsets
    cdef Relabeling rows
    cdef bint directed
    cdef Graph graph, arcs
    cdef Blocks parts
    cdef Planarity planarity
    cdef Rotations rotations
    cdef Subdivision witness
    cdef Obstruction obstruction
    cdef Shortening shortening
    cdef Paths pathfinder
    cdef PathBasedSearch strong
    cdef Cuts cuts
    cdef SpqrRows trees
    cdef readonly VerdictRows verdicts
    cdef readonly BlockRows blocks
    cdef readonly VertexRows vertices
    cdef readonly EdgeRows edges
    cdef readonly ListRows paths, embeddings
    cdef readonly WitnessRows witnesses
    cdef readonly CutVertexRows cut_vertices
    cdef readonly BridgeRows bridges
    cdef readonly NodeRows triconnected
    cdef readonly EdgeCutRows edge_cuts
    cdef readonly Py_ssize_t unproven_graph, unproven_block

    @cython.locals(planar=bint)
    cdef void _analyze(self, Py_ssize_t index) noexcept nogil
    cdef bint _prove(self, Py_ssize_t index, int block) noexcept nogil
    cdef inline void _record_verdict(self, int nonplanar, int bridges) noexcept nogil
    cdef inline int _record_blocks(self, Py_ssize_t index) noexcept nogil
    cdef inline int64_t _id_in(self, int slot) noexcept nogil
    cdef inline void _record_vertices(self, Py_ssize_t index) noexcept nogil
    cdef inline void _record_edges(self, Py_ssize_t index) noexcept nogil
    cdef inline void _record_cuts(self, Py_ssize_t index) noexcept nogil
    cdef void _record_embedding(self, Py_ssize_t index, int block) noexcept nogil
    cdef void _record_witness(self, Py_ssize_t index, int block) noexcept nogil
    cdef void _record_paths(self, Py_ssize_t index, int block) noexcept nogil
