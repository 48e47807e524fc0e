cimport cython

from graphcore.kernels.sorting cimport KeySort

include "machine.pxi"

cdef enum:
    NONE = -1
    KEY_BYTES = 7
    GOES_ON = 8
    SHORT = 16

cdef uint64_t GOLDEN_RATIO

@cython.final
cdef class LabelRanking:
    cdef const int64_t[::1] starts
    cdef const uint8_t[::1] data
    cdef KeySort order
    cdef int[::1] table, rank, unsorted
    cdef int64_t[::1] label_of
    cdef int count, table_bits

    cpdef int64_t run(
        self, const int64_t[::1] offsets, const int64_t[::1] src, const int64_t[::1] dst,
        int64_t[::1] new_src, int64_t[::1] new_dst, int64_t[::1] distinct
    )
    cdef inline void _clear(self, int64_t rows) noexcept nogil
    @cython.locals(key=uint64_t, slot=Py_ssize_t)
    cdef inline int _arrival_number(self, int64_t label) noexcept nogil
    @cython.locals(word=uint64_t)
    cdef inline uint64_t _key(self, int64_t start, int64_t stop) noexcept nogil
    @cython.locals(value=uint64_t)
    cdef uint64_t _hash(self, int64_t start, int64_t stop) noexcept nogil
    cdef bint _are_equal(self, int64_t label, int64_t other) noexcept nogil
    cdef void _sort(self) noexcept nogil

cpdef measure_labels(const int64_t[::1] starts, const int64_t[::1] chosen, int64_t[::1] new_starts)
cpdef copy_labels(
    const int64_t[::1] starts, const uint8_t[::1] data, const int64_t[::1] chosen,
    const int64_t[::1] new_starts, uint8_t[::1] new_data
)
