cimport cython
from libc.stdint cimport int8_t, int16_t, int32_t

include "../machine.pxi"

ctypedef fused code:
    int8_t
    int16_t
    int32_t
    int64_t

cdef uint64_t FNV_PRIME, GOLDEN_RATIO

cpdef count_rows(const int[::1] group_of_run, const int64_t[::1] run_offsets, int64_t[::1] group_sizes)
cpdef place_rows(const int[::1] group_of_run, const int64_t[::1] run_offsets, int64_t[::1] cursors, int64_t[::1] places)
cpdef scatter(const code[::1] values, const int64_t[::1] places, code[::1] target)
cpdef int number_close_codes(const int64_t[::1] codes, int64_t least, int[::1] number_of, int[::1] numbers)
cpdef int number_scattered_codes(const uint64_t[::1] codes, int bits, int[::1] row_at, int[::1] numbers)
cpdef hash_strings(const int64_t[::1] offsets, const uint8_t[::1] data, uint64_t[::1] hashes)
@cython.locals(difference=uint64_t, place=int64_t)
cpdef mark_changes(const int64_t[::1] offsets, const uint8_t[::1] data, uint8_t[::1] differs)
cpdef repeat(const code[::1] values, const int64_t[::1] ends, code[::1] target)
