cimport cython

cpdef enum:
    NONE = -1
    TOP = 0
    LEAF = 0
    P_NODE = 1
    Q_NODE = 2
    MERGED = 3
    FIRST = 2
    LAST = 3
    QUEUED = 0
    PARTIAL = 1
    FULL = 2
    LABELS = 3

cdef struct Node:
    int kind, parent, num_children, value, indicator, mark, pending, leaves
    int num_full, num_partial, first_full, first_partial, next_alike

@cython.final
cdef class Tree:
    cdef readonly Node[::1] nodes
    cdef readonly int[::1] joined
    cdef int[::1] queue, removed, ties
    cdef readonly int num_nodes, now
    cdef int num_selected, num_removed, num_ties, first_free, full_node, left, right, run_length

    cpdef int reset(self, int kind) noexcept nogil
    cpdef int add_leaf(self, int parent) noexcept nogil
    cpdef void select(self, int leaf) noexcept nogil
    cpdef bint reduce(self) noexcept nogil
    cpdef void finish(self) noexcept nogil
    cdef int replace_full(self, int kind, int name) noexcept nogil
    cdef void replace_all(self, int name) noexcept nogil
    cdef void replace_leaf(self, int leaf, int kind) noexcept nogil

    cdef inline void _bubble(self) noexcept nogil
    cdef inline void _report(self, int child, int parent, int leaves) noexcept nogil
    cdef inline int _reduce_below_root(self, int node) noexcept nogil
    cdef inline bint _reduce_root(self, int node) noexcept nogil

    cdef inline bint _template_p1(self, int node) noexcept nogil
    cdef inline void _template_p2(self, int node) noexcept nogil
    cdef inline int _template_p3(self, int node) noexcept nogil
    cdef inline void _template_p4(self, int node) noexcept nogil
    cdef inline int _template_p5(self, int node) noexcept nogil
    cdef inline void _template_p6(self, int node) noexcept nogil
    cdef inline int _become_partial(self, int node, int q_node) noexcept nogil
    cdef inline void _move_full_children(self, int node, int end) noexcept nogil
    cdef inline void _drop_if_only_child(self, int node) noexcept nogil

    cdef inline bint _find_full_run(self, int node) noexcept nogil
    cdef inline int _skip_full(self, int port) noexcept nogil
    cdef inline bint _template_q1(self, int node) noexcept nogil
    cdef inline int _template_q2(self, int node) noexcept nogil
    cdef inline bint _template_q3(self, int node) noexcept nogil
    cdef inline int _merge(self, int node, int full_side) noexcept nogil

    cdef void _hand_on_indicator(self, int old_side, int new_side) noexcept nogil
    cdef inline void _tie(self, int indicator, int other) noexcept nogil

    cdef inline bint _has_label(self, int node, int label) noexcept nogil
    cdef inline int _find_parent(self, int node) noexcept nogil
    cdef inline int _new(self, int kind) noexcept nogil
    cdef inline void _free(self, int node) noexcept nogil
    cdef inline void _join(self, int port, int other) noexcept nogil
    cdef inline void _attach(self, int child, int end) noexcept nogil
    cdef inline void _detach(self, int child, int parent) noexcept nogil
    cdef inline void _replace(self, int old, int new) noexcept nogil
