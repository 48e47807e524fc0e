cimport cython

from graphcore.kernels.blocks.blocks cimport NONE, Blocks
from graphcore.kernels.graph.adjacency cimport Graph

@cython.final
cdef class Chains:
    cdef Blocks blocks
    cdef Graph block
    cdef int num_junctions, num_chains, num_cotree
    cdef int[::1] junction, number, first_arc, head, first_step, next_arc, length, cotree

    @cython.locals(number=int, t=int)
    cdef void contract(self, int block) noexcept nogil
    cdef int beyond(self, int before, int number) noexcept nogil
    @cython.locals(length=int, is_in_tree=bint)
    cdef inline void _add_chain(self, int tail, int first_step) noexcept nogil
    cdef inline void _add_arc(self, int arc, int tail, int first_step, int head) noexcept nogil
