cimport cython

from graphcore.kernels.analysis cimport Analysis
from graphcore.kernels.blocks.blocks cimport Blocks
from graphcore.kernels.planarity.vertex_addition cimport Planarity
from graphcore.kernels.recorder cimport Recorder

@cython.final
cdef class Driver:
    cdef Analysis analysis
    cdef Blocks blocks
    cdef Planarity planarity
    cdef Recorder first
    cdef bint takes_blocks, needs_orders, needs_proofs

    cdef void _analyze(self, Py_ssize_t index) noexcept nogil
    cdef inline bint _test(self, int block) noexcept nogil
