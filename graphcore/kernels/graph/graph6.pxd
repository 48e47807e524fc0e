cimport cython
from libc.stdint cimport int64_t, uint8_t

cpdef enum:
    NONE = -1
    BIAS = 63
    TILDE = 126
    COLON = 58
    NEWLINE = 10
    SPACE = 32
    FINE = 0
    BAD_CHARACTER = 1
    BAD_LENGTH = 2
    TOO_MANY_VERTICES = 3

@cython.final
cdef class Decoder:
    cdef const uint8_t[::1] data
    cdef readonly int64_t[::1] graph, src, dst
    cdef short[::1] has_edge, highest_bit
    cdef readonly int64_t num_rows, num_graphs, num_lines, num_vertices
    cdef int64_t max_vertices, first_graph, bit
    cdef readonly bint has_nulls
    cdef readonly int fault

    @cython.locals(start=int64_t, stop=int64_t)
    cpdef void run(self)
    @cython.locals(size=int64_t, is_sparse=bint)
    cdef int _line(self, int64_t start, int64_t stop) noexcept nogil
    cdef int64_t _size(self, int64_t start, int64_t stop) noexcept nogil
    @cython.locals(later=int64_t, column=int64_t, bit=int64_t, ones=int, place=int)
    cdef bint _graph6(self, int64_t size, int64_t end_bit) noexcept nogil
    @cython.locals(is_padding=bint)
    cdef bint _sparse6(self, int64_t size, int64_t end_bit) noexcept nogil
    @cython.locals(value=int64_t, stop=int64_t)
    cdef inline int64_t _bits(self, int count) noexcept nogil
    cdef inline void _add_edge(self, int64_t one, int64_t other) noexcept nogil
    cdef inline void _add_lonely(self, int64_t vertex) noexcept nogil
    cdef inline void _add_row(self, int64_t src, int64_t dst) noexcept nogil
