cimport cython
from libc.stdint cimport int64_t

from graphcore.kernels.recorder cimport EdgeColumns, Recorder
from graphcore.kernels.recorders.outages cimport LossRecorder
from graphcore.kernels.supply.arcs cimport NONE
from graphcore.kernels.supply.upstream cimport Upstream

cdef class DependencyRecorder(Recorder):
    cdef Upstream tree
    cdef EdgeColumns edges
    cdef int64_t[::1] vertex, upstream, position, num_dependents
    cdef double[::1] load
    cdef short[::1] has_upstream, has_edge

    cdef void end_graph(self) noexcept nogil
    @cython.final
    cdef inline int _add_row(self, int vertex, int parent, int first) noexcept nogil

cdef class OneWayOutageRecorder(LossRecorder):
    cdef Upstream tree
    cdef double[::1] load_below

    cdef void end_graph(self) noexcept nogil
