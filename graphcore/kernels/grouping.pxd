from libc.stdint cimport int64_t, uint8_t, uint64_t

cdef uint64_t FNV_PRIME

cpdef count_rows(const int[::1] group_of_run, const int64_t[::1] run_offsets, int64_t[::1] group_sizes)
cpdef move_rows(
    const int[::1] group_of_run, const int64_t[::1] run_offsets, int64_t[::1] cursors,
    const int64_t[::1] src, const int64_t[::1] dst, int64_t[::1] new_src, int64_t[::1] new_dst,
)
cpdef hash_strings(const int64_t[::1] offsets, const uint8_t[::1] data, uint64_t[::1] hashes)
