"""Answer the scenarios of a batch, a few at a time, since the vertices that they cut off may be very many."""

import cython
import numpy as np

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.scenarios.orphans import Orphans
from graphcore.kernels.scenarios.pieces import Pieces
from graphcore.support.arrays import Array, empty, int64s

if not cython.compiled:
    NONE, MOST_WORK = -1, 50_000_000


class Answers:
    """Scenario s is of graph[s], and has the elements offsets[s]..offsets[s + 1]-1. A graph's scenarios are together.

    num_unsupplied, load_unsupplied, load_failed  by scenario, for the first `num_done`
    """

    def __init__(self, analysis: Analysis, graph: Array, offsets: Array, elements: Array) -> None:
        self.analysis = analysis
        self.losses = Orphans(analysis, elements) if analysis.has_one_way else Pieces(analysis, elements)
        self.graph = graph
        self.offsets = offsets
        self.num_unsupplied = int64s(len(graph))
        self.load_unsupplied = empty(len(graph), np.float64)
        self.load_failed = empty(len(graph), np.float64)
        self.num_done = 0
        self.loaded = NONE

    def go_on(self, vertex: Array, load: Array) -> int:
        """Answer further scenarios, until a moment has passed or the next might not fit. Return the entries filled.

        The two arrays get each scenario's lost vertices. They must have room for a whole graph, or else be empty.
        """
        count = 0
        self.losses.work = 0
        with cython.nogil:
            while self.num_done < len(self.graph) and self.losses.work < MOST_WORK:
                if self.loaded != self.graph[self.num_done]:
                    self.loaded = self.graph[self.num_done]
                    self.analysis.load(self.loaded)
                    self.losses.start_graph()
                if count and count + self.analysis.rows.num_vertices > len(vertex):
                    break
                self._answer(self.num_done)
                self.num_done += 1
                if len(vertex):
                    count = self._list_lost(vertex, load, count)
        return count

    def _answer(self, scenario: int) -> None:
        self.losses.answer(self.offsets[scenario], self.offsets[scenario + 1])
        self.num_unsupplied[scenario] = self.losses.num_lost
        self.load_unsupplied[scenario] = self.losses.load_lost
        self.load_failed[scenario] = self.losses.load_failed

    def _list_lost(self, vertex: Array, load: Array, count: int) -> int:
        for stretch in range(self.losses.num_stretches):
            for place in range(self.losses.lost_start[stretch], self.losses.lost_stop[stretch]):
                vertex[count] = self.analysis.rows.ids[self.losses.lost_vertex[place]]
                load[count] = self.analysis.loads.load[self.losses.lost_vertex[place]]
                count += 1
        return count
