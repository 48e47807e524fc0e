cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.blocks.search cimport Search
from graphcore.kernels.graph.forest cimport Forest
from graphcore.kernels.graph.sorting cimport KeySort
from graphcore.kernels.scenarios.losses cimport Losses
from graphcore.kernels.scenarios.ranges cimport RangeCounts, RangeSums
from graphcore.kernels.supply.tree cimport SupplyTree

cdef enum:
    FED = 0
    STEPS_PER_COUNT = 32

cdef class Pieces(Losses):
    cdef SupplyTree tree
    cdef Search search
    cdef KeySort tops
    cdef Forest joined
    cdef RangeSums sums
    cdef RangeCounts counts
    cdef int[::1] first_back, back_lower, back_height, back_row, num_links, links_left, links_failed, point_cut
    cdef int[::1] above, depth, start, piece_of, piece_at, lowers, heights
    cdef short[::1] is_dead
    cdef int size, num_tops, num_spans, num_failed_backs
    cdef bint has_counts

    cdef bint has_supply(self, int vertex) noexcept nogil
    cdef void prepare(self) noexcept nogil
    @cython.final
    cdef void _go_through_lines(self, bint are_counted) noexcept nogil
    @cython.final
    cdef inline void _add_back_line(self, int lower, int height, int row, bint are_counted) noexcept nogil
    @cython.final
    cdef inline int _lower_end(self, int row) noexcept nogil
    @cython.final
    cdef inline int _upper_end(self, int row) noexcept nogil
    @cython.locals(num_counts=double, by_counting=double, by_scanning=double)
    cdef void find_lost(self) noexcept nogil
    @cython.locals(child=int)
    @cython.final
    cdef inline void _cut_tree(self) noexcept nogil
    @cython.final
    cdef inline bint _fail_link(self, int point) noexcept nogil
    @cython.final
    cdef inline void _add_top(self, int point) noexcept nogil
    @cython.locals(num_counts=int64_t, current=int, piece=int, top=int)
    @cython.final
    cdef inline int64_t _split_preorder(self) noexcept nogil
    @cython.final
    cdef inline int _top(self, int piece) noexcept nogil
    @cython.final
    cdef inline int _end(self, int piece) noexcept nogil
    @cython.final
    cdef inline int _add_span(self, int start, int piece) noexcept nogil
    @cython.locals(passing=int, further=int)
    @cython.final
    cdef inline void _join_by_counting(self) noexcept nogil
    @cython.locals(count=int, height=int)
    @cython.final
    cdef int _num_passing(self, int span, int piece) noexcept nogil
    @cython.final
    cdef inline void _join_by_scanning(self) noexcept nogil
