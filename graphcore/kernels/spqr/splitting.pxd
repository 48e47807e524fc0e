cimport cython

from graphcore.kernels.spqr.palm cimport PalmTrees

cdef enum:
    NONE = -1
    BEYOND = 2147483647
    CYCLE = 0
    BOND = 1
    RIGID = 2

cdef struct Vertex:
    int original, parent, low1, low2, size, degree, first_arc, next_arc, end_arc, first_frond

cdef struct Edge:
    int tail, head, real, stands_for, owner

cdef struct Triple:
    int h, a, b

@cython.final
cdef class Splitting:
    cdef PalmTrees palms
    cdef Vertex[::1] vertices
    cdef Edge[::1] edges
    cdef Triple[::1] triples
    cdef int[::1] stack, kind
    cdef Py_ssize_t num_vertices, num_edges, num_splits, height, top

    cdef void split(self, int block) noexcept nogil
    cdef inline void _load(self, int block) noexcept nogil
    cdef inline int _number(self, int point, int root) noexcept nogil
    @cython.locals(is_all_the_rest=bint)
    cdef inline void _return_to(self, int v) noexcept nogil
    cdef inline void _start_path(self, int h, int a, int b) noexcept nogil
    cdef inline void _push_triple(self, int h, int a, int b) noexcept nogil
    @cython.locals(is_link=bint)
    cdef inline int _split_type_2(self, int v, int w) noexcept nogil
    cdef inline int _split_link(self, int v) noexcept nogil
    cdef inline int _split_triple(self) noexcept nogil
    cdef inline void _split_type_1(self, int v, int w) noexcept nogil
    cdef inline int _high(self, int v) noexcept nogil
    cdef inline bint _is_on_top(self, int tail, int head) noexcept nogil
    cdef inline void _push(self, int edge) noexcept nogil
    cdef inline void _push_frond(self, int edge) noexcept nogil
    cdef inline int _pop(self) noexcept nogil
    cdef inline void _take(self, int edge) noexcept nogil
    cdef inline void _close(self, int kind) noexcept nogil
    cdef inline int _virtual(self, int tail, int head) noexcept nogil
    cdef inline void _bundle(self, int edge, int other) noexcept nogil
