cimport cython
from libc.stdint cimport int8_t, int16_t, int32_t

include "../machine.pxi"

ctypedef fused code:
    int8_t
    int16_t
    int32_t
    int64_t

ctypedef fused narrower:
    int8_t
    int16_t
    int32_t
    int64_t

cdef extern from *:
    void fetch_code_soon "GRAPHCORE_FETCH"(...) nogil  # It takes an array of any type, and an index.

cdef enum:
    AHEAD = 16

cdef uint64_t FNV_PRIME, GOLDEN_RATIO

cpdef count_rows(const int[::1] group_of_run, const int64_t[::1] run_offsets, int64_t[::1] group_sizes)
cpdef place_rows(const int[::1] group_of_run, const int64_t[::1] run_offsets, int64_t[::1] cursors, int64_t[::1] places)
cpdef place_single_rows(const int[::1] group_of_row, int64_t[::1] offsets, int64_t[::1] places)
cpdef scatter(const code[::1] values, const int64_t[::1] places, narrower[::1] target)
cpdef renumber(const int[::1] numbers, const int[::1] new_number, int[::1] target)
@cython.locals(count=Py_ssize_t, row=Py_ssize_t)
cpdef find_firsts(const int[::1] numbers, int64_t[::1] firsts)
cpdef int number_close_codes(const int64_t[::1] codes, int64_t least, int[::1] number_of, int[::1] numbers)
@cython.locals(slot=Py_ssize_t, count=int)
cpdef int number_scattered_codes(
    const int64_t[::1] codes, int bits, int[::1] number_at, int64_t[::1] distinct, int[::1] numbers
)
@cython.locals(value=uint64_t, word=uint64_t, start=int64_t, stop=int64_t)
cpdef sketch_strings(const int64_t[::1] offsets, const uint8_t[::1] data, uint64_t[::1] hashes)
cpdef hash_strings(const int64_t[::1] offsets, const uint8_t[::1] data, uint64_t[::1] hashes)
@cython.locals(difference=uint64_t, place=int64_t, start=int64_t, size=int64_t)
cpdef mark_changes(const offset[::1] offsets, const uint8_t[::1] data, uint8_t[::1] differs)
cpdef repeat(const code[::1] values, const int64_t[::1] ends, code[::1] target)
cdef void _fetch_list_soon(
    const code[::1] values, const int64_t[::1] sizes, const int64_t[::1] starts, Py_ssize_t index
) noexcept nogil
cpdef copy_lists(
    const code[::1] values, const int64_t[::1] sizes, const int64_t[::1] starts, int64_t step,
    const int64_t[::1] places, code[::1] target
)
@cython.locals(number=uint64_t, count=uint64_t)
cpdef mark_numbers(
    const code[::1] values, const int64_t[::1] sizes, const int64_t[::1] starts, int64_t step,
    const int64_t[::1] offsets, uint8_t[::1] is_listed, uint8_t[::1] is_in_range
)
