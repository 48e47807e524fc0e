cimport cython

include "../machine.pxi"

cdef enum:
    HALF_WORD = 32

@cython.final
cdef class RangeSums:
    cdef double[::1] sums
    cdef int size

    cdef void build(self, int size) noexcept nogil
    @cython.locals(total=double)
    cdef double total(self, int start, int stop) noexcept nogil

@cython.final
cdef class RangeCounts:
    cdef int[::1] values, with_one, num_zeros
    cdef uint64_t[::1] words
    cdef int num_levels, width

    @cython.locals(zeros=int, ones=int, bits=uint64_t, is_one=int, place=int, level=int, word=int)
    cdef void build(self, int size, int greatest) noexcept nogil
    @cython.locals(count=int, level=int)
    cdef int count_below(self, int start, int stop, int limit) noexcept nogil
    cdef inline int _ones_before(self, int level, int place) noexcept nogil
