cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.spqr.splitting cimport NONE, RIGID
from graphcore.kernels.spqr.tree cimport SpqrTree
from graphcore.kernels.subgraph.faces cimport Faces

cdef struct Vertex:
    int home, site, block, top

cdef struct Node:
    int parent, first, second, first_site, second_site, link, link_site, site_above

@cython.final
cdef class Atlas:
    cdef Blocks blocks
    cdef SpqrTree tree
    cdef Faces tracer
    cdef Vertex[::1] vertices
    cdef Node[::1] nodes
    cdef int[::1] first_face, faces, child
    cdef readonly Py_ssize_t max_ways
    cdef int num_nodes, num_sites, num_ways, first_node, first_site, first_way

    cdef void survey(self) noexcept nogil
    cdef inline void _add_bridge(self, int block) noexcept nogil
    cdef inline void _add_tree(self, int block) noexcept nogil
    @cython.locals(first=int, second=int)
    cdef inline void _add_node(self, int node) noexcept nogil
    cdef inline void _house_vertices(self, int node, int count, int block) noexcept nogil
    cdef inline void _set_home(self, int vertex, int node, int site, int block) noexcept nogil
    cdef inline int _new_site_for_all(self) noexcept nogil
    cdef inline int _new_sites_of_vertices(self) noexcept nogil
    cdef inline int _site_of_vertex(self, int node, int vertex) noexcept nogil
    cdef inline int _site_of_edge(self, int node, int edge) noexcept nogil
    cdef inline int _end_site(self, int num_faces) noexcept nogil
