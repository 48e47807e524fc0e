cimport cython

from graphcore.kernels.blocks.blocks cimport NONE, Blocks
from graphcore.kernels.cycles.chains cimport Chains
from graphcore.kernels.cycles.shortest cimport ShortestCycles
from graphcore.kernels.planarity.outerplanar cimport Outerplanarity
from graphcore.kernels.planarity.vertex_addition cimport Planarity

@cython.final
cdef class CycleBasis:
    cdef Blocks blocks
    cdef Outerplanarity outerplanarity
    cdef Chains chains
    cdef ShortestCycles shortest
    cdef int max_rings, num_rings, num_found, length
    cdef int[::1] ring

    cdef int start(self, int block) noexcept nogil
    cdef int find_next(self) noexcept nogil
    cdef inline void _expand(self, int closing) noexcept nogil
    cdef inline void _climb(self, int junction) noexcept nogil
    cdef inline void _follow(self, int arc) noexcept nogil
