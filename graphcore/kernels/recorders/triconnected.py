"""Record `triconnected` and `edge_cuts`: each block's SPQR tree, and the pairs of edges that disconnect the block."""

import cython

from graphcore.kernels.analysis import Analysis
from graphcore.kernels.recorder import EdgeColumns, Recorder
from graphcore.kernels.spqr.tree import SpqrTree

if not cython.compiled:
    from graphcore.kernels.spqr.splitting import CYCLE, NONE


class Trees:
    """Holds the current block's SPQR tree, so that it is built once for both `triconnected` and `edge_cuts`."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.tree = SpqrTree(analysis.blocks, analysis.max_vertices, analysis.max_edges)
        self.built_graph = self.built_block = NONE

    def build(self, block: int) -> None:
        if self.built_graph != self.analysis.index:
            self.tree.palms.build()
        elif self.built_block == block:
            return
        self.tree.build(block)
        self.built_graph = self.analysis.index
        self.built_block = block


class NodeRecorder(Recorder):
    """Writes the table `triconnected`: a row for each node of each block's SPQR tree.

    For m edges, the nodes' skeleton graphs have fewer than 3m edges in all, which bounds the size of the list columns.
    """

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1, takes_blocks=True)
        self.trees = analysis.shared(Trees)
        self.tree = self.trees.tree
        self.block_id = self.rows.column("block_id")
        self.node_id = self.rows.column("node_id")
        self.parent_id = self.rows.column("parent_id")
        self.has_parent = self.rows.column("has_parent")
        self.kind = self.rows.column("kind")
        self.is_planar = self.rows.column("is_planar")
        self.members = self.rows.list_column("vertices", per_row=3)
        self.vertices = self.members.column("vertices")
        self.pairs = self.rows.list_column("pair", per_row=2)
        self.pair = self.pairs.column("pair")
        self.edges = EdgeColumns(analysis, self.rows.list_column("edges", per_row=1))

    def record_block(self, block: int) -> None:
        if self.blocks.num_edges[block] == 1:
            return
        self.trees.build(block)
        self.tree.judge(self.analysis.is_planar[block])
        for node in range(self.tree.num_nodes):
            row = self.rows.add()
            self.block_id[row] = block
            self.node_id[row] = node
            self.parent_id[row] = self.tree.parent[node]
            self.has_parent[row] = node > 0
            self.kind[row] = self.tree.kind[node]
            self.is_planar[row] = self.tree.is_planar[node]
            self._add_entries(node)
            self.members.end_list(row)
            self.pairs.end_list(row)
            self.edges.rows.end_list(row)

    def _add_entries(self, node: int) -> None:
        """Append the entries of one SPQR tree node to the list columns `vertices`, `pair` and `edges`.

        `pair` gets the two vertices that the node shares with its parent, which are the ends of the node's first edge.
        The root has no pair. `edges` gets only the graph's real edges, not the virtual ones.
        """
        for place in range(self.tree.list_vertices(node)):
            self.vertices[self.members.add()] = self.ids[self.tree.splits.vertices[self.tree.listed[place]].original]
        if node > 0:
            shared = self.tree.members[self.tree.first_member[node]]
            one = self.tree.splits.vertices[self.tree.splits.edges[shared].tail].original
            other = self.tree.splits.vertices[self.tree.splits.edges[shared].head].original
            self.pair[self.pairs.add()] = self.ids[min(one, other)]
            self.pair[self.pairs.add()] = self.ids[max(one, other)]
        for member in range(self.tree.first_member[node], self.tree.first_member[node + 1]):
            real = self.tree.splits.edges[self.tree.members[member]].real
            if real != NONE:
                self.edges.add_edge(real, 0)


class EdgeCutRecorder(Recorder):
    """Writes the table `edge_cuts`: groups of edges, of which any two together disconnect their block.

    Two edges disconnect a block exactly if they are real edges of the same cycle node of its SPQR tree, and, in a
    multigraph, neither has a parallel edge.
    """

    def __init__(self, analysis: Analysis) -> None:
        Recorder.__init__(self, analysis, per_row=1.0 / 2, takes_blocks=True)
        self.trees = analysis.shared(Trees)
        self.tree = self.trees.tree
        self.block_id = self.rows.column("block_id")
        self.cut_id = self.rows.column("cut_id")
        self.edges = EdgeColumns(analysis, self.rows.list_column("edges", per_row=1))

    def start_graph(self) -> None:
        """In a multigraph, write a cut for each block that consists of exactly two parallel edges.

        Such a block has no SPQR tree, so `record_block` skips it, but removing both edges disconnects it.
        """
        for edge in range(self.graph.num_edges if self.blocks.multigraph else 0):
            if self.graph.repeats[edge] == 1 and self.blocks.num_edges[self.blocks.block_of_edge(edge)] == 1:
                self.edges.add_edge(edge, 0)
                self.edges.add_edge(edge, 1)
                self._end_cut(self.blocks.block_of_edge(edge), 0)

    def record_block(self, block: int) -> None:
        if self.blocks.num_edges[block] == 1:
            return
        self.trees.build(block)
        cut_id = 0
        for node in range(self.tree.num_nodes):
            if self.tree.kind[node] != CYCLE:
                continue
            count = 0
            for member in range(self.tree.first_member[node], self.tree.first_member[node + 1]):
                count += self._can_be_cut(member)
            if count >= 2:
                for member in range(self.tree.first_member[node], self.tree.first_member[node + 1]):
                    if self._can_be_cut(member):
                        self.edges.add_edge(self.tree.splits.edges[self.tree.members[member]].real, 0)
                self._end_cut(block, cut_id)
                cut_id += 1

    def _can_be_cut(self, member: int) -> bool:
        real = self.tree.splits.edges[self.tree.members[member]].real
        return bool(real != NONE and not (self.blocks.multigraph and self.graph.repeats[real] > 0))

    def _end_cut(self, block: int, cut_id: int) -> None:
        row = self.rows.add()
        self.block_id[row] = block
        self.cut_id[row] = cut_id
        self.edges.rows.end_list(row)
