cimport cython
from libc.stdint cimport uint64_t

from graphcore.kernels.relabel cimport Relabeling

# The compiled forms of what bits.py spells out.
cdef extern from *:
    """
    #define GRAPHCORE_BIT(index) ((uint64_t)1 << (index))
    #ifdef _MSC_VER
    #include <intrin.h>
    #define __builtin_ctzll _tzcnt_u64
    #endif
    """
    enum: WORD "64"
    uint64_t bit "GRAPHCORE_BIT"(int index) nogil
    int lowest_bit "__builtin_ctzll"(uint64_t word) nogil

@cython.final
cdef class Graph:
    cdef bint directed, is_small
    cdef uint64_t[::1] matrix, repeats
    cdef readonly int num_vertices, num_edges, num_loops
    cdef readonly int[::1] tail, head, first_arc, neighbor
    cdef int[::1] cursor
    cdef short[::1] repeated

    cpdef void load(self, Relabeling rows) noexcept nogil
    cpdef void clear(self, int num_vertices) noexcept nogil
    cpdef void add_edge(self, int tail, int head) noexcept nogil
    @cython.locals(later=uint64_t, loops=int)
    cdef void _load_small(self, Relabeling rows) noexcept nogil
    cdef void _sort_rows(self, Relabeling rows) noexcept nogil
    cdef void _drop_loops_and_repeats(self, int count) noexcept nogil
    cpdef void link(self) noexcept nogil
    cdef inline void _add_arc(self, int tail, int head) noexcept nogil
