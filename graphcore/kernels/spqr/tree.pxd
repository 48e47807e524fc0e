cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.graph.adjacency cimport Graph
from graphcore.kernels.spqr.palm cimport PalmTrees
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.spqr.splitting cimport CYCLE, NONE, RIGID, Splitting

@cython.final
cdef class SpqrTree:
    cdef PalmTrees palms
    cdef Splitting splits
    cdef Graph skeleton
    cdef readonly Planarity planarity
    cdef int num_nodes
    cdef int[::1] node_of, virtual, kind, parent, first_member, members, listed, place, neighbors
    cdef short[::1] is_planar

    cdef void build(self, int block) noexcept nogil
    cdef inline void _merge_splits(self) noexcept nogil
    cdef inline bint _is_merged_away(self, int edge) noexcept nogil
    cdef inline void _gather_members(self) noexcept nogil
    cdef inline void _add_member(self, int node, int edge) noexcept nogil
    cdef int list_vertices(self, int node) noexcept nogil
    @cython.locals(before=int, vertex=int)
    cdef inline int _list_cycle(self, int node) noexcept nogil
    @cython.locals(is_new=int)
    cdef inline int _list_once(self, int vertex, int count) noexcept nogil
    @cython.locals(is_explained=bint)
    cdef void judge(self, bint block_is_planar) noexcept nogil
    cdef inline int _size(self, int node) noexcept nogil
    cdef bint _test(self, int node) noexcept nogil
    cdef void load_skeleton(self, int node) noexcept nogil
