cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.subgraph.atlas cimport Atlas

cpdef enum:
    BLOCKED = 0
    FITS = 1
    UNKNOWN = 2

@cython.final
cdef class Router:
    cdef Atlas atlas
    cdef int[::1] route
    cdef short[::1] is_taken
    cdef int64_t[::1] seen
    cdef int64_t now
    cdef int length
    cdef bint knows_all_edges

    cdef void survey(self) noexcept nogil
    cdef int ask(self, int one, int other) noexcept nogil
    cdef void take_route(self) noexcept nogil
    cdef inline bint _cross_blocks(self, int one, int other) noexcept nogil
    cdef inline bint _cross_nodes(self, int one, int other) noexcept nogil
    cdef inline bint _cross_face(self, int site, int other_site) noexcept nogil
    cdef inline void _use(self, int way) noexcept nogil
