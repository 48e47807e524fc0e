cimport cython

from graphcore.kernels.graph.adjacency cimport Graph

include "../machine.pxi"

cpdef enum:
    NONE = -1
    BIAS = 63
    TILDE = 126
    COLON = 58
    NEWLINE = 10
    SPACE = 32
    AMPERSAND = 38
    SEMICOLON = 59
    LESS_THAN = 60
    FINE = 0
    BAD_CHARACTER = 1
    BAD_LENGTH = 2
    TOO_MANY_VERTICES = 3
    DIRECTED = 4
    INCREMENTAL = 5
    BLANK = 6
    TOO_LARGE = 7

@cython.final
cdef class Decoder:
    cdef const uint8_t[::1] data
    cdef readonly int64_t[::1] graph, src, dst
    cdef short[::1] has_edge, row_of, column_of
    cdef uint64_t[::1] mirrored, ends_of
    cdef readonly int64_t num_rows, num_graphs, num_lines, num_vertices
    cdef int64_t max_vertices, first_graph, size, bit, end_bit
    cdef bint lists_isolated, is_sparse
    cdef readonly bint has_nulls
    cdef readonly int fault

    @cython.locals(start=int64_t, stop=int64_t)
    cpdef void run(self)
    cpdef void run_strings(self, const int64_t[::1] offsets, int64_t[::1] first_rows, int64_t[::1] sizes)
    cdef int _line(self, int64_t start, int64_t stop) noexcept nogil
    cdef int start_line(self, int64_t start, int64_t stop) noexcept nogil
    cdef int _other_format(self, int64_t start, int64_t stop) noexcept nogil
    cdef int add_edges(self) noexcept nogil
    @cython.locals(num_bits=int64_t, num_edges=int64_t, first=int64_t)
    cdef int64_t count_edges(self) noexcept nogil
    @cython.locals(ones=uint64_t, first=int64_t)
    cdef void fill_matrix(self, Graph graph, int num_edges) noexcept nogil
    cdef inline int64_t _size(self, int64_t start, int64_t stop) noexcept nogil
    @cython.locals(later=int64_t, column=int64_t, place=int64_t, ones=uint64_t, first=int64_t)
    cdef void _graph6(self, int64_t size) noexcept nogil
    @cython.locals(with_edge=uint64_t, ones=uint64_t, first=int64_t, offset=int64_t)
    cdef inline void _small_triangle(self, int64_t size, int64_t start, int64_t num_bits) noexcept nogil
    @cython.locals(ones=uint64_t, count=int64_t, position=int64_t)
    cdef inline uint64_t _word(self, int64_t start, int64_t first, int64_t num_bits) noexcept nogil
    @cython.locals(is_padding=bint)
    cdef bint _sparse6(self, int64_t size, int64_t end_bit) noexcept nogil
    @cython.locals(value=int64_t, stop=int64_t)
    cdef inline int64_t _bits(self, int count) noexcept nogil
    cdef inline void _add_edge(self, int64_t one, int64_t other) noexcept nogil
    cdef inline void _add_lonely(self, int64_t vertex) noexcept nogil
    cdef inline void _add_row(self, int64_t src, int64_t dst) noexcept nogil
