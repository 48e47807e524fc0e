"""What is known of the current graph of a batch. Recorders write their tables' rows from this."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from graphcore.kernels.blocks.blocks import Blocks
from graphcore.kernels.blocks.gabow import PathBasedSearch
from graphcore.kernels.graph.adjacency import Graph
from graphcore.kernels.graph.labels import Labels, relabeling_of
from graphcore.kernels.graph.lines import Lines
from graphcore.kernels.graph.loads import Loads
from graphcore.kernels.planarity.vertex_addition import Planarity
from graphcore.kernels.rows import Room
from graphcore.options import GraphOptions
from graphcore.support.arrays import Array, flags, int32s


class Input(NamedTuple):
    """A batch of graphs as the kernels see it: flat arrays of numbers, with each graph's rows together.

    Graph g has the rows from `offsets[g]` up to but not including `offsets[g + 1]`, and `offsets[0]` is 0.
    """

    offsets: Array
    src: Array
    dst: Array
    declared_vertices: Array  # by graph: how many of its loops only declare a vertex
    attributes: Mapping[str, Array]  # by row, as numbers
    labels: Labels | None = None  # the strings of which `src` and `dst` are indices, if ids are strings
    id_labels: Labels | None = None  # the strings of which the attribute `edge_id` has indices, if any


class Analysis:
    """Holds the kernels that analyse a batch one graph at a time, and their results for the current graph.

    `load` analyses a graph as far as its blocks (biconnected components). The driver then computes their st-orders if a
    table needs them, and tests their planarity.

    rows        the kernel that numbers the vertices. It has each row's ends as numbers, and each vertex's id
    given_head  for each row: its dst as a vertex number, even if the row became a loop for being below `min_weight`
    is_planar   for each block, once the driver has tested it
    strong      has the strongly connected components, if the option `directed` is set
    """

    def __init__(self, given: Input, options: GraphOptions) -> None:
        self.given = given
        self.options = options
        self.offsets = given.offsets
        self.num_graphs = len(given.offsets) - 1
        self.num_rows = given.offsets[self.num_graphs]
        self.max_edges = max_edges = int(np.diff(given.offsets).max(initial=0))
        self.max_vertices = max_vertices = 2 * max_edges
        self.index = 0
        self.room = Room(given.offsets, max_edges)
        self.rows = relabeling_of(given.src, given.dst, max_edges, given.labels)
        self.graph = Graph(max_vertices, max_edges, self.rows)
        ids, weights = given.attributes.get("edge_id"), given.attributes.get("weight")
        self.lines = Lines(self.graph, max_edges, ids, given.id_labels, weights, bool(options.edge_id_column))
        self.blocks = Blocks(self.graph, max_vertices, max_edges, bool(options.multigraph))
        self.planarity = Planarity(self.blocks, max_vertices, max_edges)
        self.is_planar = flags(max_edges)
        self.has_vertex_rows = options.has_vertex_rows
        self.loads = Loads(self.rows, max_edges if self.has_vertex_rows else 0, given.attributes)
        self.has_min_weight = options.min_weight is not None
        self.min_weight = options.min_weight or 0
        self.num_light_rows = 0
        self.given_head = int32s(max_edges) if self.has_min_weight else self.rows.head
        self.has_one_way = bool(options.one_way_option and options.supply_column)
        self.directed = options.directed
        if self.directed:
            self.arcs = Graph(max_vertices, max_edges, self.rows, directed=True)
            self.strong = PathBasedSearch(self.arcs, max_vertices)
        self.kernels: dict[object, Any] = {}

    def shared(self, make: Callable[["Analysis"], Any]) -> Any:
        """Return the kernel that `make(self)` builds, building it only on the first call with this `make`.

        `make` is usually a kernel's class. All the recorders (the writers of tables) that ask for it get the same
        instance, so its work is done once.
        """
        if make not in self.kernels:
            self.kernels[make] = make(self)
        return self.kernels[make]

    def load(self, index: int) -> None:
        self.index = index
        self.rows.load(self.offsets[index], self.offsets[index + 1])
        if self.has_vertex_rows:
            self.loads.gather(self.offsets[index])
        if self.has_min_weight:
            self._drop_light_rows(self.offsets[index])
        self.graph.load()
        self.lines.start_graph(self.offsets[index])
        self.blocks.split()
        if self.directed:
            self.arcs.load()
            self.strong.find_strong_components()

    def _drop_light_rows(self, first_row: int) -> None:
        """Remove the current graph's edges that weigh less than `min_weight`, by turning their rows into loops.

        The vertices are already numbered, so both ends of such an edge remain vertices. `first_row` is the index of the
        graph's first row in the batch.
        """
        self.num_light_rows = 0
        for row in range(self.rows.num_rows):
            self.given_head[row] = self.rows.head[row]
            if self.lines.weights[first_row + row] < self.min_weight and self.loads.num_ends[first_row + row] == 2:
                self.rows.head[row] = self.rows.tail[row]
                self.num_light_rows += 1
