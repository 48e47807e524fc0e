cimport cython

from graphcore.kernels.graph.sorting cimport KeySort

include "../machine.pxi"

cdef enum:
    FREE = 2147483647

cdef uint64_t GOLDEN_RATIO

cdef class Relabeling:
    cdef const int64_t[::1] src, dst
    cdef readonly int num_rows, num_vertices
    cdef int table_bits
    cdef int[::1] tail, head, table
    cdef readonly int64_t[::1] ids
    cdef KeySort order

    cdef void load(self, int64_t start, int64_t stop) noexcept nogil
    cdef void _rank_close_ids(self, int64_t start, int64_t least, int width) noexcept nogil
    cdef void _rank_scattered_ids(self, int64_t start, int64_t least) noexcept nogil
    cdef void clear_table(self) noexcept nogil
    cdef void renumber(self) noexcept nogil
    @cython.final
    @cython.locals(slot=Py_ssize_t)
    cdef inline int _arrival_number(self, uint64_t key) noexcept nogil
