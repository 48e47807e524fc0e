cimport cython

from graphcore.kernels.graph.adjacency cimport Graph

include "../machine.pxi"

cdef enum:
    NONE = -1
    UNREACHED = 2147483647

@cython.final
cdef class Search:
    cdef readonly Graph graph
    cdef readonly int[::1] point, vertex, parent, low
    cdef int[::1] size, num_edges, highest, stack, seen_from, preferred
    cdef int num_preferred

    cdef inline int _root(self, int number) noexcept nogil
    cpdef void run(self) noexcept nogil
    @cython.locals(height=Py_ssize_t, highest=int, other=int, parent=int, root=int)
    cdef void _search_lists(self) noexcept nogil
    @cython.locals(unreached=uint64_t, onward=uint64_t, unseen=uint64_t, fresh=uint64_t, highest=int, height=Py_ssize_t)
    cdef void _search_matrix(self) noexcept nogil
    @cython.locals(low=int)
    cdef inline void _sum_up_subtrees(self) noexcept nogil
    cdef inline void _visit(self, int vertex, int point, int parent, int highest, int num_above) noexcept nogil
