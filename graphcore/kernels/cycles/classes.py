"""Whether a graph is outerplanar, series-parallel or triconnected."""

import cython

from graphcore.kernels.planarity.vertex_addition import Planarity
from graphcore.kernels.spqr.tree import SpqrTree

if not cython.compiled:
    from graphcore.kernels.spqr.splitting import RIGID


class Classes:
    """Answers for the graph whose blocks were found last, each time in O(n + m).

    Counts of edges settle most blocks. An SPQR tree is built only for the rest.
    """

    def __init__(self, planarity: Planarity, max_vertices: int, max_edges: int) -> None:
        self.blocks = planarity.blocks
        self.outerplanarity = planarity.outerplanarity
        self.tree = SpqrTree(self.blocks, max_vertices, max_edges)

    def is_outerplanar(self) -> bool:
        return self.outerplanarity.holds_above(0)

    def is_series_parallel(self) -> bool:
        """Return whether the graph has no K4 minor. That is so if no block's SPQR tree has a rigid node."""
        has_palms = False
        for block in range(self.blocks.num_blocks):
            size = self.blocks.first_slot[block + 1] - self.blocks.first_slot[block]
            if self.blocks.num_edges[block] > 2 * size - 3:
                return False
            if self.blocks.num_edges[block] < size + 2:  # A K4 has three rings.
                continue
            if not has_palms:
                self.tree.palms.build()
                has_palms = True
            self.tree.build(block)
            for node in range(self.tree.num_nodes):
                if self.tree.kind[node] == RIGID:
                    return False
        return True

    def is_triconnected(self) -> bool:
        """Return whether the graph has at least four vertices, and stays connected when any two are removed."""
        if self.blocks.num_components != 1 or self.blocks.num_blocks != 1:
            return False
        if 2 * self.blocks.num_edges[0] < 3 * self.blocks.first_slot[1]:  # Some vertex has only two neighbours.
            return False
        self.tree.palms.build()
        self.tree.build(0)
        return bool(self.tree.num_nodes == 1)
