cimport cython

from graphcore.kernels.subgraph.atlas cimport Atlas
from graphcore.kernels.subgraph.leaps cimport Leaps

cdef enum:
    NONE = -1
    LONG_ROUTE = 64
    MANY_FACES = 32
    MEMO_SIZE = 61

cdef struct Search:
    int site, other_site, face

cpdef enum:
    BLOCKED = 0
    FITS = 1
    UNKNOWN = 2

@cython.final
cdef class Router:
    cdef Atlas atlas
    cdef Leaps leaps
    cdef int[::1] route
    cdef short[::1] is_taken
    cdef Search[::1] memo
    cdef int length
    cdef bint knows_all_edges, has_leaps

    cdef void survey(self) noexcept nogil
    cdef bint is_blocked(self, int one, int other) noexcept nogil
    cdef int ask(self, int one, int other) noexcept nogil
    cdef void take_route(self) noexcept nogil
    cdef inline bint _cross_blocks(self, int one, int other, bint may_leap) noexcept nogil
    cdef inline bint _cross_nodes(self, int one, int other, bint may_leap) noexcept nogil
    @cython.locals(is_costly=bint, face=int)
    cdef inline bint _cross_face(self, int site, int other_site) noexcept nogil
    @cython.locals(slot=int)
    cdef int _recall_face(self, int site, int other_site) noexcept nogil
    cdef inline int _find_face(self, int site, int other_site) noexcept nogil
    cdef inline int _num_faces(self, int site) noexcept nogil
    @cython.locals(place=int, count=int, half=int)
    cdef inline bint _lies_on(self, int site, int face) noexcept nogil
    cdef inline void _use(self, int way) noexcept nogil
    cdef inline int _leap(self, int node, int bound) noexcept nogil
    cdef void _find_leaps(self) noexcept nogil
    cdef inline int _node_passed(self, int node) noexcept nogil
    cdef inline int _block_passed(self, int root) noexcept nogil
    cdef inline bint _is_root(self, int node) noexcept nogil
