cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.blocks.gabow cimport PathBasedSearch
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.lines cimport Lines
from graphcore.kernels.graph.loads cimport Loads
from graphcore.kernels.graph.relabel cimport Relabeling
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.rows cimport Room

@cython.final
cdef class Analysis:
    cdef readonly object given, options
    cdef readonly dict kernels
    cdef const int64_t[::1] offsets
    cdef readonly Py_ssize_t num_graphs, num_rows, max_edges, max_vertices
    cdef Py_ssize_t index
    cdef bint directed, has_vertex_rows, has_min_weight
    cdef readonly bint has_one_way
    cdef int[::1] given_head
    cdef double min_weight
    cdef int num_light_rows
    cdef readonly Room room
    cdef readonly Loads loads
    cdef readonly Relabeling rows
    cdef readonly Graph graph, arcs
    cdef readonly Lines lines
    cdef readonly Blocks blocks
    cdef readonly Planarity planarity
    cdef PathBasedSearch strong
    cdef short[::1] is_planar

    cdef void load(self, Py_ssize_t index) noexcept nogil
    cdef void _drop_light_rows(self, Py_ssize_t first_row) noexcept nogil
