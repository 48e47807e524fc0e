cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks

cdef enum:
    NONE = -1

@cython.final
cdef class PalmTrees:
    cdef Blocks blocks
    cdef int[::1] low1, low2, size, number, first_arc, edge, head
    cdef int[::1] tail_slot, head_point, phi, by_phi, cursor

    cdef void build(self) noexcept nogil
    cdef inline void _find_low_points(self) noexcept nogil
    cdef inline void _reach(self, int point, int other) noexcept nogil
    @cython.locals(is_frond=int, as_tree_arc=int)
    cdef inline void _direct_edges(self) noexcept nogil
    cdef inline void _sort_arcs(self) noexcept nogil
    cdef inline void _renumber(self) noexcept nogil
