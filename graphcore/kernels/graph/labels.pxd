cimport cython

from graphcore.kernels.graph.relabel cimport Relabeling

include "../machine.pxi"

cdef enum:
    KEY_BYTES = 7
    GOES_ON = 8
    SHORT = 16
    AHEAD = 32

cdef uint64_t GOLDEN_RATIO

cdef class LabelRelabeling(Relabeling):
    cdef const int64_t[::1] starts
    cdef const uint8_t[::1] data
    cdef int[::1] unsorted
    cdef uint64_t[::1] key_of
    cdef int64_t start

    cdef void load(self, int64_t start, int64_t stop) noexcept nogil
    @cython.locals(label=int64_t)
    @cython.final
    cdef inline int64_t _label(self, Py_ssize_t end) noexcept nogil
    @cython.locals(key=uint64_t, seen=uint64_t, row=int64_t)
    @cython.final
    cdef inline uint64_t _make_keys(self, const int64_t[::1] labels, int side) noexcept nogil
    @cython.locals(
        key=uint64_t, slot=Py_ssize_t, count=Py_ssize_t, first=Py_ssize_t, end=Py_ssize_t, mask=Py_ssize_t, index=Py_ssize_t
    )
    @cython.final
    cdef inline void _find_first_ends(self) noexcept nogil
    @cython.locals(word=uint64_t, count=uint64_t)
    @cython.final
    cdef inline uint64_t _key(self, int64_t start, int64_t stop) noexcept nogil
    @cython.locals(value=uint64_t)
    @cython.final
    cdef uint64_t _hash(self, int64_t start, int64_t stop) noexcept nogil
    @cython.final
    cdef bint _are_equal(self, int64_t label, int64_t other) noexcept nogil
    cdef void _sort_long_labels(self) noexcept nogil

@cython.locals(total=int64_t)
cpdef int64_t measure_labels(const int64_t[::1] starts, const int64_t[::1] chosen)
@cython.locals(place=int64_t)
cpdef copy_labels(
    const int64_t[::1] starts, const uint8_t[::1] data, const int64_t[::1] chosen, offset[::1] new_starts, uint8_t[::1] new_data
)
@cython.locals(place=int64_t)
cpdef repeat_labels(
    const int64_t[::1] starts, const uint8_t[::1] data, const int64_t[::1] ends, offset[::1] new_starts, uint8_t[::1] new_data
)
