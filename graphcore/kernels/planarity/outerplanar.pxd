cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks

cdef enum:
    NONE = -1

@cython.final
cdef class Outerplanarity:
    cdef Blocks blocks
    cdef bint holds
    cdef int size, turn, num_rings
    cdef int[::1] rings, first_in_ring, low, high, next_chord, first_chord, wanted_by, visible

    cdef bint test(self, int block) noexcept nogil
    cpdef bint holds_above(self, int num_rings) noexcept nogil
    cdef int number_at(self, int place) noexcept nogil
    @cython.locals(has_next=bint, edge=int)
    cdef inline bint _find_turn(self, int block) noexcept nogil
    @cython.locals(num_steps=int)
    cdef inline bint _list_chords(self, int num_edges) noexcept nogil
    @cython.locals(low=int, num_chords=int)
    cdef inline bint _close_rings(self) noexcept nogil
    cdef inline bint _close_ring(self, int low) noexcept nogil
