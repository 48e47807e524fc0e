"""Record each block's SPQR tree, and the sets of edges of which any two disconnect the block."""

import cython

from graphcore.kernels.blocks import Blocks
from graphcore.kernels.column import Column
from graphcore.kernels.spqr import SpqrTree

if not cython.compiled:
    from graphcore.kernels.splitting import CYCLE, NONE


class NodeRows:
    """The skeletons have fewer than 3m edges in all. `pairs` has two vertices for each row that is not a root."""

    def __init__(self, rows: int) -> None:
        self.graph = Column(rows)
        self.block_id = Column(rows)
        self.node_id = Column(rows)
        self.parent_id = Column(rows)
        self.kind = Column(rows)
        self.is_planar = Column(rows)
        self.vertices_end = Column(rows)
        self.vertices = Column(3 * rows)
        self.pairs = Column(2 * rows)
        self.edges_end = Column(rows)
        self.src = Column(rows)
        self.dst = Column(rows)

    def claim(self, count: int) -> int:
        """Rows in all the columns but the lists' entries."""
        self.graph.claim(count)
        self.block_id.claim(count)
        self.node_id.claim(count)
        self.parent_id.claim(count)
        self.kind.claim(count)
        self.is_planar.claim(count)
        self.vertices_end.claim(count)
        return self.edges_end.claim(count)


class EdgeCutRows:
    def __init__(self, rows: int) -> None:
        self.graph = Column(rows // 2)
        self.block_id = Column(rows // 2)
        self.cut_id = Column(rows // 2)
        self.edges_end = Column(rows // 2)
        self.src = Column(rows)
        self.dst = Column(rows)


class SpqrRows:
    """For each graph, `start_graph`, and then `record` each block. The rows that are not asked for are None."""

    def __init__(self, blocks: Blocks, max_edges: int, nodes: NodeRows | None, cuts: EdgeCutRows | None) -> None:
        self.blocks = blocks
        self.graph = blocks.graph
        self.tree = SpqrTree(blocks, 2 * max_edges, max_edges)
        self.nodes = nodes
        self.cuts = cuts

    def start_graph(self, index: int) -> None:
        """A doubled bridge has no tree, but its two edges are a cut."""
        self.tree.palms.build()
        if self.cuts is None or not self.blocks.multigraph:
            return
        for real in range(self.graph.num_edges):
            if self.graph.repeats[real] == 1 and self.blocks.num_edges[self.blocks.block_of_edge(real)] == 1:
                self._add_to_cut(real)
                self._add_to_cut(real)
                self._end_cut(index, self.blocks.block_of_edge(real), 0)

    def record(self, index: int, block: int, is_planar: bool) -> None:
        if self.blocks.num_edges[block] == 1:
            return
        self.tree.build(block)
        if self.nodes is not None:
            self.tree.judge(is_planar)
            self._record_nodes(index, block)
        if self.cuts is not None:
            self._record_cuts(index, block)

    def _record_nodes(self, index: int, block: int) -> None:
        """Each node shares two of its vertices with its parent."""
        if self.nodes is None:
            return
        num_shared = 2 * (self.tree.num_nodes - 1)
        first = self.nodes.claim(self.tree.num_nodes)
        vertex = self.nodes.vertices.claim(self.tree.splits.num_vertices + num_shared)
        pair = self.nodes.pairs.claim(num_shared)
        self.nodes.src.claim(self.blocks.num_edges[block])
        edge = self.nodes.dst.claim(self.blocks.num_edges[block])
        if min(first, vertex, pair, edge) == NONE:
            return
        for node in range(self.tree.num_nodes):
            for place in range(self.tree.list_vertices(node)):
                original = self.tree.splits.vertices[self.tree.listed[place]].original
                self.nodes.vertices.data[vertex] = self.graph.rows.ids[original]
                vertex += 1
            if node > 0:
                shared = self.tree.members[self.tree.first_member[node]]
                one = self.tree.splits.vertices[self.tree.splits.edges[shared].tail].original
                other = self.tree.splits.vertices[self.tree.splits.edges[shared].head].original
                self.nodes.pairs.data[pair] = self.graph.rows.ids[min(one, other)]
                self.nodes.pairs.data[pair + 1] = self.graph.rows.ids[max(one, other)]
                pair += 2
            edge = self._write_real_edges(node, edge)
            self.nodes.graph.data[first + node] = index
            self.nodes.block_id.data[first + node] = block
            self.nodes.node_id.data[first + node] = node
            self.nodes.parent_id.data[first + node] = self.tree.parent[node]
            self.nodes.kind.data[first + node] = self.tree.kind[node]
            self.nodes.is_planar.data[first + node] = self.tree.is_planar[node]
            self.nodes.vertices_end.data[first + node] = vertex
            self.nodes.edges_end.data[first + node] = edge

    def _write_real_edges(self, node: int, place: int) -> int:
        if self.nodes is not None:
            for member in range(self.tree.first_member[node], self.tree.first_member[node + 1]):
                real = self.tree.splits.edges[self.tree.members[member]].real
                if real != NONE:
                    self.nodes.src.data[place] = self.graph.rows.ids[self.graph.tail[real]]
                    self.nodes.dst.data[place] = self.graph.rows.ids[self.graph.head[real]]
                    place += 1
        return place

    def _record_cuts(self, index: int, block: int) -> None:
        """Two edges disconnect a block just if they are real edges of one cycle, and neither has a parallel one."""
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
                        self._add_to_cut(self.tree.splits.edges[self.tree.members[member]].real)
                self._end_cut(index, block, cut_id)
                cut_id += 1

    def _can_be_cut(self, member: int) -> bool:
        real = self.tree.splits.edges[self.tree.members[member]].real
        return bool(real != NONE and not (self.blocks.multigraph and self.graph.repeats[real] > 0))

    def _add_to_cut(self, real: int) -> None:
        if self.cuts is not None:
            self.cuts.src.append(self.graph.rows.ids[self.graph.tail[real]])
            self.cuts.dst.append(self.graph.rows.ids[self.graph.head[real]])

    def _end_cut(self, index: int, block: int, cut_id: int) -> None:
        if self.cuts is not None:
            self.cuts.graph.append(index)
            self.cuts.block_id.append(block)
            self.cuts.cut_id.append(cut_id)
            self.cuts.edges_end.append(self.cuts.src.size)
