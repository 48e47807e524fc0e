cimport cython
from libc.stdint cimport int64_t

cdef enum:
    NONE = -1

@cython.final
cdef class Room:
    cdef const int64_t[::1] offsets
    cdef readonly Py_ssize_t first_graph, num_graphs
    cdef int64_t num_rows, spare_rows
    cdef list tables
    cdef object rates
    cdef Rows first

    cpdef int admit(self, Rows rows) except -1
    cpdef end_pass(self, Py_ssize_t stop)
    cdef bint fits(self, Py_ssize_t graph) noexcept nogil

@cython.final
cdef class Rows:
    cdef Room room
    cdef public Rows following
    cdef double per_row
    cdef readonly int size, capacity
    cdef bint is_overfull
    cdef readonly dict columns, lists
    cdef readonly int[::1] ends

    cdef bint all_fit(self, int64_t num_rows) noexcept nogil
    cdef int add(self) noexcept nogil
    cdef int claim(self, int count) noexcept nogil
    cdef void end_list(self, int row) noexcept nogil
