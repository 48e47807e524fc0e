cimport cython

cdef enum:
    MOST_PATHS = 10

@cython.final
cdef class Subdivision:
    cdef int[::1] degree, neighbor, members, branch, joined, index_of, is_traced, first_step, steps, ends
    cdef short[::1] is_member
    cdef readonly int num_edges, num_branches, num_paths
    cdef int num_members

    cpdef void clear(self) noexcept nogil
    cpdef void link(self, int one, int other) noexcept nogil
    cdef void unlink(self, int one, int other) noexcept nogil
    @cython.locals(has_other_edges=bint)
    cpdef bint settle(self) noexcept nogil
    cdef void start_paths(self, int num_branches) noexcept nogil
    @cython.locals(length=int)
    cdef void add_path(self, int index, int middle, int other) noexcept nogil
    cdef inline void _add_neighbor(self, int vertex, int other) noexcept nogil
    cdef inline void _drop_neighbor(self, int vertex, int other) noexcept nogil
    cdef inline void _prune(self) noexcept nogil
    @cython.locals(count=int, kept=int)
    cdef inline bint _find_branches(self) noexcept nogil
    @cython.locals(other=int)
    cdef inline bint _trace(self, int index, int vertex) noexcept nogil
    cdef inline bint _is_bipartite(self) noexcept nogil
