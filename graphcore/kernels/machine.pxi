# The compiled forms of what bits.py spells out.
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

# The offsets of Arrow's strings, and of its large strings.
ctypedef fused offset:
    int32_t
    int64_t

cdef extern from *:
    """
    #ifndef GRAPHCORE_BIT
    #include <string.h>
    #ifdef _MSC_VER
    #include <intrin.h>
    #define __builtin_ctzll _tzcnt_u64
    #define __builtin_popcountll __popcnt64
    #define GRAPHCORE_FETCH(view, index) ((void)0)
    #define __builtin_bswap64 _byteswap_uint64
    static int GRAPHCORE_HIGHEST(uint64_t word) { unsigned long index; _BitScanReverse64(&index, word); return index; }
    #else
    #define GRAPHCORE_HIGHEST(word) (63 - __builtin_clzll(word))
    /* Without the empty statement, the compiler would drop the call of a function that only fetches. */
    #define GRAPHCORE_FETCH(view, index) \
        do { __builtin_prefetch((view).data + (index) * (view).strides[0]); __asm__ volatile(""); } while (0)
    #endif
    #define GRAPHCORE_BIT(index) ((uint64_t)1 << (index))
    #define GRAPHCORE_EIGHT(view, start) graphcore_eight((view).data + (start))
    #define GRAPHCORE_COPY(source, start, target, place, count) \
        memcpy((target).data + (place), (source).data + (start), count)
    static inline uint64_t graphcore_eight(const char *bytes)
    {
        uint64_t word;
        memcpy(&word, bytes, 8);
        return PY_BIG_ENDIAN ? word : __builtin_bswap64(word);
    }
    #endif
    """
    enum: WORD "64"
    enum: CACHED_VERTICES "100000"
    uint64_t bit "GRAPHCORE_BIT"(int index) nogil
    int lowest_bit "__builtin_ctzll"(uint64_t word) nogil
    int highest_bit "GRAPHCORE_HIGHEST"(uint64_t word) nogil
    int count_bits "__builtin_popcountll"(uint64_t word) nogil
    uint64_t eight_bytes "GRAPHCORE_EIGHT"(const uint8_t[::1] data, int64_t start) nogil
    void fetch_soon "GRAPHCORE_FETCH"(const int[::1] data, int64_t index) nogil
    void fetch_start_soon "GRAPHCORE_FETCH"(const int64_t[::1] data, int64_t index) nogil
    void fetch_bytes_soon "GRAPHCORE_FETCH"(const uint8_t[::1] data, int64_t index) nogil
    void copy_bytes "GRAPHCORE_COPY"(
        const uint8_t[::1] source, int64_t start, uint8_t[::1] target, int64_t place, int64_t count
    ) nogil
