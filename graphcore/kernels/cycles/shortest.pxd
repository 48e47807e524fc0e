cimport cython

from graphcore.kernels.cycles.chains cimport Chains
from graphcore.kernels.cycles.heap cimport Heap

include "../machine.pxi"

cdef enum:
    NONE = -1
    NEVER = 2147483647

@cython.final
cdef class ShortestCycles:
    cdef Chains chains
    cdef Heap roots, queue
    cdef int dimension, stride, num_words, num_searches, closing
    cdef uint64_t[::1] labels, sums, cycle
    cdef int[::1] distance, came_by, branch, reached, settled

    cdef void start(self) noexcept nogil
    cdef void find_next(self) noexcept nogil
    @cython.locals(best=int)
    cdef inline int _search(self, int root, int least) noexcept nogil
    cdef inline void _reach(self, int junction, int distance, int arc) noexcept nogil
    @cython.locals(row=Py_ssize_t, above=Py_ssize_t, label=Py_ssize_t, word=Py_ssize_t)
    cdef inline void _settle(self, int junction, int root) noexcept nogil
    @cython.locals(bits=uint64_t, here=Py_ssize_t, there=Py_ssize_t, label=Py_ssize_t, word=Py_ssize_t)
    cdef inline bint _closes_new_cycle(self, int junction, int arc) noexcept nogil
    @cython.locals(pivot=uint64_t, last=uint64_t, row=Py_ssize_t, word=Py_ssize_t)
    cdef inline void _take_cycle(self) noexcept nogil
