cimport cython
from libc.stdint cimport int64_t

cdef enum:
    NONE = -1
    FEW_IDS = 40

cdef int64_t GOLDEN_RATIO

@cython.final
cdef class Relabeling:
    cdef const int64_t[::1] src, dst
    cdef readonly int num_rows, num_vertices
    cdef int table_bits
    cdef int[::1] tail, head, table, rank, digit_start
    cdef readonly int64_t[::1] ids
    cdef int64_t[::1] arrivals, spare

    cpdef void load(self, int64_t start, int64_t stop) noexcept nogil
    cdef void _rank_close_ids(self, int64_t start, int64_t least, int width) noexcept nogil
    cdef void _rank_scattered_ids(self, int64_t start, int64_t least, int64_t span) noexcept nogil
    cdef inline int _arrival_number(self, int64_t vertex_id) noexcept nogil
    cdef void _insertion_sort(self) noexcept nogil
    cdef void _radix_sort(self, int64_t least, int64_t span) noexcept nogil
