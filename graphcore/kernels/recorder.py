"""The base of the kernels that write a table's rows."""

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.rows import Rows
from graphcore.support.arrays import int64s


class Recorder:
    """The base class of the kernels that each write the rows of one output table.

    A subclass adds its columns to `rows`, and fills them in `start_graph`, `record_block` and `end_graph`, which the
    driver calls for each graph. `per_row` is the most rows that it can write for each input row, or 0 if it writes one
    row for each graph.

    takes_blocks  whether this recorder needs the calls of `start_graph` and `record_block`
    needs_orders  whether it reads the st-orders of the blocks
    needs_proofs  whether the planarity test must keep what an embedding or a Kuratowski subgraph is built from
    graph_ends    for each graph of this pass (see `Room`): the index just after its last row in the table
    """

    def __init__(
        self, analysis: Analysis, per_row: float, takes_blocks: bool = False, needs_proofs: bool = False
    ) -> None:
        self.analysis = analysis
        self.graph = analysis.graph
        self.blocks = analysis.blocks
        self.ids = analysis.rows.ids
        self.rows = Rows(analysis.room, per_row)
        self.graph_ends = int64s(analysis.room.num_graphs)
        self.takes_blocks = takes_blocks or needs_proofs
        self.needs_orders = True
        self.needs_proofs = needs_proofs
        self.following: Recorder | None = None

    def start_graph(self) -> None:
        """Called before a graph's blocks are tested for planarity. The blocks have already been found."""

    def record_block(self, block: int) -> None:
        """Called just after each block's planarity test, so that a subclass can write the rows for that block."""

    def end_graph(self) -> None:
        """Called after all of a graph's blocks are tested for planarity, so that a subclass can write its last rows."""

    # A list of objects cannot be iterated without the GIL, so the recorders form a chain: each calls the next one.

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
        self.graph_ends[self.analysis.index - self.analysis.room.first_graph] = self.rows.size
        if self.following is not None:
            self.following.all_end_graph()


class EdgeColumns:
    """Writes the three columns that identify an edge in an output table: `src`, `dst` and `row`.

    `src` and `dst` are the ids of the edge's ends, the lesser first. `row` is the index of the input row from which the
    edge's attributes, such as its weight and id, are copied later.
    """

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
        """Add an output row for the edge between the vertices `one` and `other`, and return the new row's index.

        If the tables show edge ids, `line` says which of the parallel edges between the two is meant, counting from 0.
        Otherwise `line` is ignored, and any weight comes from the heaviest of them.
        """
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
        """Add an output row for the edge between the vertices `one` and `other`, and return the new row's index.

        `row` is the index in the batch of the input row from which the edge's attributes come.
        """
        place = self.rows.add()
        self.src[place] = self.ids[min(one, other)]
        self.dst[place] = self.ids[max(one, other)]
        self.row[place] = row
        return place

    def copy(self, place: int, target: int) -> None:
        self.src[target], self.dst[target], self.row[target] = self.src[place], self.dst[place], self.row[place]

    def add_edge(self, edge: int, line: int) -> int:
        """Add an output row for the edge at index `edge` of the graph's edge list, and return the new row's index.

        `line` says which of its parallel edges is meant, counting from 0, if the tables show edge ids.
        """
        return self.add(self.graph.tail[edge], self.graph.head[edge], line)

    def count_lines(self, edge: int) -> int:
        """Return how many output rows an edge gets: one for each distinct edge id if the tables show ids, or else 1."""
        if not self.lines.shows_ids:
            return 1
        self.lines.list_lines()
        return self.lines.count(edge)
