cimport cython

from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.planarity.outerplanar cimport Outerplanarity
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.spqr.splitting cimport RIGID
from graphcore.kernels.spqr.tree cimport SpqrTree

@cython.final
cdef class Classes:
    cdef Blocks blocks
    cdef Outerplanarity outerplanarity
    cdef SpqrTree tree

    cdef bint is_outerplanar(self) noexcept nogil
    @cython.locals(has_palms=bint)
    cdef bint is_series_parallel(self) noexcept nogil
    cdef bint is_triconnected(self) noexcept nogil
