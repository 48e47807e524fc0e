cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.planarity.embedding cimport Rotations
from graphcore.kernels.blocks.gabow cimport PathBasedSearch
from graphcore.kernels.cycles.basis cimport CycleBasis
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.planarity.kuratowski cimport Obstruction
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.graph.relabel cimport Relabeling
from graphcore.kernels.planarity.shortening cimport Shortening
from graphcore.kernels.planarity.subdivision cimport Subdivision

@cython.final
cdef class OneGraph:
    cdef readonly Py_ssize_t capacity
    cdef Py_ssize_t num_rows
    cdef int64_t[::1] src, dst
    cdef dict codes
    cdef list labels
    cdef bint has_labels, is_searched
    cdef Relabeling rows
    cdef Graph graph, arcs
    cdef Blocks parts
    cdef Planarity planarity
    cdef PathBasedSearch strong
    cdef Rotations rotations
    cdef Subdivision witness
    cdef Obstruction obstruction
    cdef Shortening shortening
    cdef CycleBasis basis

    cpdef clear(self)
    cpdef bint read_pairs(self, list pairs) except -1
    cpdef read_ends(self, list ends)
    @cython.locals(tail=Py_ssize_t, head=Py_ssize_t, neighbors=dict, are_numbered=bint)
    cpdef read_adjacency(self, list vertices, list adjacent, bint both_ways, bint repeats)
    cdef inline Py_ssize_t _code(self, label) except -1
    cdef inline int _add_row(self, Py_ssize_t tail, Py_ssize_t head) except -1
    cdef _search(self)
    cdef list _labels(self)
    @cython.locals(block=int)
    cdef int _first_nonplanar(self, bint embed)
    @cython.locals(part=set)
    cdef list _sets(self, list labels, int count, int[::1] numbers)
    cdef list _edges_by(self, int count, int[::1] numbers)
