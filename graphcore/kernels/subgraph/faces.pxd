cimport cython

from graphcore.kernels.planarity.embedding cimport Rotations
from graphcore.kernels.spqr.splitting cimport NONE
from graphcore.kernels.spqr.tree cimport SpqrTree

@cython.final
cdef class Faces:
    cdef SpqrTree tree
    cdef Rotations rotations
    cdef int num_faces
    cdef int[::1] face, following, ascending, scratch

    cdef void trace(self, int node) noexcept nogil
    cdef inline void _number_faces(self) noexcept nogil
    cdef int number_of(self, int vertex) noexcept nogil
    cdef int first_dart(self, int number) noexcept nogil
    cdef int next_around(self, int number, int dart) noexcept nogil
    cdef int dart_between(self, int number, int other) noexcept nogil
    cdef int degree(self, int number) noexcept nogil
    cdef inline void _link_darts(self, int size) noexcept nogil
