"""The driver: run the kernels over a whole batch of graphs, and let each table's recorder write its rows."""

import itertools
from collections.abc import Sequence

import cython

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.recorder import Recorder


class Driver:
    """Analyses each graph of a batch in turn, and calls the recorders, which write the output tables' rows."""

    def __init__(self, analysis: Analysis, recorders: Sequence[Recorder]) -> None:
        self.analysis = analysis
        self.blocks = analysis.blocks
        self.planarity = analysis.planarity
        self.first = recorders[0]
        for one, following in itertools.pairwise(recorders):
            one.following = following
        self.takes_blocks = any(recorder.takes_blocks for recorder in recorders)
        self.needs_orders = any(recorder.needs_orders for recorder in recorders)
        self.needs_proofs = any(recorder.needs_proofs for recorder in recorders)

    def run(self) -> slice:
        """Analyse the next graphs, at least one and as many as the recorders have room for. Return which they are."""
        room = self.analysis.room
        start = stop = room.first_graph
        with cython.nogil:
            while stop < self.analysis.num_graphs and (stop == start or room.fits(stop)):
                self._analyze(stop)
                stop += 1
        self.analysis.kernels.clear()  # break the reference cycle, so that their arrays are freed at once
        room.end_pass(stop)
        return slice(start, stop)

    def _analyze(self, index: int) -> None:
        self.analysis.load(index)
        if self.needs_orders:
            self.blocks.order()
        if self.takes_blocks:
            self.first.all_start_graph()
        for block in range(self.blocks.num_blocks):
            self.analysis.is_planar[block] = self._test(block)
            if self.takes_blocks:
                self.first.all_record_block(block)
        self.first.all_end_graph()

    def _test(self, block: int) -> bool:
        """Return whether a block of the current graph is planar, skipping the test where the edge count settles it.

        A block with fewer than nine edges is always planar. But a count gives no embedding, so if a table needs proofs,
        the test is skipped only for bridges and cycles.
        """
        if self.needs_proofs:
            size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
            return bool(self.blocks.num_edges[block] <= size) or self.planarity.prove(block)
        return bool(self.blocks.num_edges[block] < 9) or self.planarity.is_planar(block)  # most blocks need no call
