cimport cython

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.graph.lines cimport Lines
from graphcore.kernels.planarity.embedding cimport NONE, Rotations

@cython.final
cdef class PlaneGraph:
    cdef Analysis analysis
    cdef Graph graph
    cdef Blocks blocks
    cdef Lines lines
    cdef Rotations rotations
    cdef int num_blocks, num_darts, num_faces
    cdef int[::1] tail, twin, following, face, row, arrival, walks, first_step, component, outer

    cdef void clear(self) noexcept nogil
    @cython.locals(twin=int)
    cdef void add_block(self, int block) noexcept nogil
    cdef bint trace(self) noexcept nogil
    cdef inline int length(self, int face) noexcept nogil
    @cython.locals(dart=int, first=int, back=int, forth=int)
    cdef inline void _add_parallel_lines(self) noexcept nogil
    cdef inline void _pair(self, int dart, int twin, int line) noexcept nogil
    @cython.locals(face=int, step=int)
    cdef inline void _walk_faces(self) noexcept nogil
    cdef inline void _choose_outer_faces(self) noexcept nogil
