"""The base of the kernels that write a table's rows."""

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.rows import Rows
from graphcore.support.arrays import int64s


class Recorder:
    """Writes one table. A subclass adds its columns to `rows`, and fills them in the three steps that the driver calls.

    takes_blocks  whether `start_graph` and `record_block` are to be called at all
    needs_orders  whether it reads the st-orders
    needs_proofs  whether the PQ-tree must run on each block, and keep what a proof is made from
    graph_ends    by graph: where its rows end
    """

    def __init__(
        self, analysis: Analysis, capacity: int, takes_blocks: bool = False, needs_proofs: bool = False
    ) -> None:
        self.analysis = analysis
        self.graph = analysis.graph
        self.blocks = analysis.blocks
        self.ids = analysis.rows.ids
        self.rows = Rows(capacity)
        self.graph_ends = int64s(analysis.num_graphs)
        self.takes_blocks = takes_blocks or needs_proofs
        self.needs_orders = True
        self.needs_proofs = needs_proofs
        self.following: Recorder | None = None

    def start_graph(self) -> None:
        """Begin a graph. Its blocks are known, but not their verdicts."""

    def record_block(self, block: int) -> None:
        """Record a block that has just been tested."""

    def end_graph(self) -> None:
        """Finish a graph. All of its blocks have been tested."""

    # Without the GIL there is no loop over objects, so the recorders form a chain, and each passes a step on.

    def all_start_graph(self) -> None:
        self.start_graph()
        if self.following is not None:
            self.following.all_start_graph()

    def all_record_block(self, block: int) -> None:
        self.record_block(block)
        if self.following is not None:
            self.following.all_record_block(block)

    def all_end_graph(self) -> None:
        self.end_graph()
        self.graph_ends[self.analysis.index] = self.rows.size
        if self.following is not None:
            self.following.all_end_graph()


class EdgeColumns:
    """The columns by which a table names an edge: `src`, `dst`, and the `row` that has its attributes."""

    def __init__(self, analysis: Analysis, rows: Rows) -> None:
        self.graph = analysis.graph
        self.lines = analysis.lines
        self.ids = analysis.rows.ids
        self.rows = rows
        self.has_attributes = analysis.lines.shows_ids or analysis.lines.has_weights
        self.src = rows.column("src")
        self.dst = rows.column("dst")
        self.row = rows.column("row")

    def add(self, one: int, other: int, line: int) -> int:
        """Add a row for the edge between two vertices, and return its place. `line` counts the edge's lines from 0."""
        place = self.rows.add()
        self.src[place] = self.ids[min(one, other)]
        self.dst[place] = self.ids[max(one, other)]
        if self.has_attributes:
            self.lines.list_lines()
            edge = self.lines.edge_between(one, other)
            if self.lines.shows_ids:
                self.row[place] = self.lines.row[self.lines.first_line[edge] + line]
            else:
                self.row[place] = self.lines.heaviest_row(edge)
        return place

    def add_row(self, one: int, other: int, row: int) -> int:
        """Do the same for the line that has this row of the batch."""
        place = self.rows.add()
        self.src[place] = self.ids[min(one, other)]
        self.dst[place] = self.ids[max(one, other)]
        self.row[place] = row
        return place

    def copy(self, place: int, target: int) -> None:
        self.src[target], self.dst[target], self.row[target] = self.src[place], self.dst[place], self.row[place]

    def add_edge(self, edge: int, line: int) -> int:
        """Do the same for an edge that is given by its place in the graph's list."""
        return self.add(self.graph.tail[edge], self.graph.head[edge], line)

    def count_lines(self, edge: int) -> int:
        """Return how many rows an edge has in a table that has an entry for each id."""
        if not self.lines.shows_ids:
            return 1
        self.lines.list_lines()
        return self.lines.count(edge)
