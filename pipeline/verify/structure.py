"""Check the blocks, and the verdicts, vertices and edges that follow from them.

A graph with a valid st-order is biconnected. If biconnected parts share out all the edges, and the parts and their
vertices form a forest, then no part can be enlarged: they are the blocks.
"""

import numpy as np
import pyarrow as pa

from pipeline.verify.claims import Graphs, Rows, require
from pipeline.verify.joins import Array, Index, components, tally
from pipeline.verify.spanning_forest import Forest


class CheckedBlocks:
    """The blocks table, checked on construction. A block is its row; a slot is an entry of an st-order."""

    def __init__(self, rows: Rows, multigraph: bool) -> None:
        self.rows = rows
        self.graphs = graphs = rows.graphs
        self.size = len(rows.graph)
        self._ids = rows.numbered_once("block_id", rows.graph, graphs.size)
        self.order = order = rows.lists("st_order")
        require(order.lengths >= 2, rows.graph, "a block has fewer than two vertices")
        self.graph_of_slot = rows.graph[order.row]
        self.vertex_of_slot = graphs.vertex(self.graph_of_slot, order.values, "blocks")
        self.slots = Index(order.row, self.vertex_of_slot)
        require(~self.slots.is_repeat, self.graph_of_slot, "an st-order has a vertex twice")
        # Its nodes are the vertices, and then the blocks.
        self.forest = Forest(graphs.vertices.size + self.size, self.vertex_of_slot, graphs.vertices.size + order.row)
        self.of_edge = self._share_out_edges()
        self.num_edges = tally(self.of_edge, self.size)
        self._check_st_orders()
        rows.expect("num_vertices", order.lengths)
        rows.expect("num_edges", self.num_edges)
        check_numbering(rows, "component_id", graphs.components, self.vertex_of_slot[order.first])
        self.blocks_at = tally(self.vertex_of_slot, graphs.vertices.size)
        rows_are_lines = multigraph and "edge_id" not in graphs.of_arcs
        self.multiplicity = tally(graphs.edges.of if rows_are_lines else graphs.edge_of_line, graphs.edges.size)
        self.is_bridge = order.lengths == 2
        self.is_bridge[self.of_edge[self.multiplicity > 1]] = False
        self.is_kept: Array | None = None  # by edge, once a table of the planar subgraph has been checked

    def named_by(self, rows: Rows) -> Array:
        block = self._ids.find(rows.graph, rows["block_id"])
        require(block >= 0, rows.graph, f"{rows.name} names a block that is not in blocks")
        return block

    def slots_named_by(self, rows: Rows, block: Array, values: pa.Array) -> Array:
        graph = self.rows.graph[block]
        slot = self.slots.find(block, self.graphs.vertex(graph, values, rows.name))
        require(slot >= 0, graph, f"{rows.name} names a vertex outside its block")
        return slot

    def edges_named_by(self, rows: Rows, one: Array, other: Array) -> Array:
        """Return the edges between these pairs of slots. An edge between two slots of a block is in that block."""
        return self.graphs.edge(self.vertex_of_slot[one], self.vertex_of_slot[other], rows.name)

    def _share_out_edges(self) -> Array:
        """Return each edge's block. With the forest rooted, that is the parent of one of the edge's ends."""
        graphs, vertices = self.graphs, self.graphs.vertices.size
        graph_of_node = np.concatenate([graphs.of_vertex, self.rows.graph])
        acyclic_links = graphs.count(graph_of_node) - graphs.count(graph_of_node[self.forest.trees.some])
        require(graphs.count(self.graph_of_slot) == acyclic_links, np.arange(graphs.size), "a block is split in parts")
        parent = self.forest.parent[:vertices] - vertices
        u, v = graphs.ends
        block: Array = np.where(self.slots.find(parent[u], v) >= 0, parent[u], parent[v])
        require(self.slots.find(block, u) >= 0, graphs.of_edge, "an edge is in no block")
        return block

    def _check_st_orders(self) -> None:
        one, other = (self.slots.find(self.of_edge, end) for end in self.graphs.ends)
        earlier, later = np.minimum(one, other), np.maximum(one, other)
        for end, exempt in [(earlier, self.order.last), (later, self.order.first)]:
            reached = tally(np.append(end, exempt), self.slots.size) > 0
            require(reached, self.graph_of_slot, "an st-order has a vertex without a neighbour on one side")
        s_to_t = (earlier == self.order.first[self.of_edge]) & (later == self.order.last[self.of_edge])
        require(tally(self.of_edge[s_to_t], self.size) > 0, self.rows.graph, "an st-order's ends are not adjacent")


def check_numbering(rows: Rows, column: str, parts: Index, vertex: Array) -> None:
    """Check that the column gives the parts of these vertices distinct numbers, from 0 within each graph."""
    rows.numbered_from_zero(column, rows.graph, rows.graphs.count(rows.graphs.of_vertex[parts.some]))
    part = parts.of[vertex]
    claimed = Index(rows.graph, rows[column])
    number = np.empty(parts.size, np.int64)
    number[part] = rows[column]
    agree = (number[part] == rows[column]) & (part[claimed.some][claimed.of] == part)
    require(agree, rows.graph, f"{column} in {rows.name} is wrong")


def strong_components(graphs: Graphs) -> Index:
    return components(graphs.vertices.size, *graphs.arcs, connection="strong")


def check_verdicts(rows: Rows, blocks: CheckedBlocks) -> None:
    graphs, count = rows.graphs, rows.graphs.count
    rows.once_each(rows.graph, np.arange(graphs.size), "a row")
    of_block, num_edges = blocks.rows.graph, count(graphs.of_edge)
    num_components = count(graphs.of_vertex[graphs.components.some])
    num_nonplanar = count(of_block[~blocks.rows["is_planar"]])
    expected = {
        "is_planar": num_nonplanar == 0,
        "is_connected": num_components == 1,
        "is_biconnected": (num_components == 1) & (count(of_block) == 1),
        "num_vertices": count(graphs.of_vertex),
        "num_edges": num_edges,
        "num_self_loops": count(graphs.of_loop),
        "num_duplicate_edges": count(graphs.of_vertex[graphs.arcs[0]]) - num_edges,
        "num_isolated_vertices": count(graphs.of_vertex[blocks.blocks_at == 0]),
        "num_components": num_components,
        "num_blocks": count(of_block),
        "num_nonplanar_blocks": num_nonplanar,
        "num_cut_vertices": count(graphs.of_vertex[blocks.blocks_at > 1]),
        "num_bridges": count(of_block[blocks.is_bridge]),
    }
    if "num_strong_components" in rows.table.column_names:
        expected["num_strong_components"] = count(graphs.of_vertex[strong_components(graphs).some])
    for column, values in expected.items():
        rows.expect(column, values[rows.graph])


def check_vertices(rows: Rows, blocks: CheckedBlocks) -> None:
    graphs, vertex = rows.graphs, rows.vertex("vertex")
    rows.once_each(vertex, graphs.of_vertex, "a vertex")
    row_of = np.empty_like(vertex)
    row_of[vertex] = np.arange(len(vertex))
    rows.expect("is_cut_vertex", blocks.blocks_at[vertex] > 1)
    check_numbering(rows, "component_id", graphs.components, vertex)
    blocks.rows.expect("component_id", rows["component_id"][row_of[blocks.vertex_of_slot[blocks.order.first]]])
    if "is_supplied" in rows.table.column_names:
        rows.expect("is_supplied", graphs.is_supplied()[vertex])
    if "strong_component_id" in rows.table.column_names:
        check_numbering(rows, "strong_component_id", strong_components(graphs), vertex)
        tail, head = (rows["strong_component_id"][row_of[end]] for end in graphs.arcs)
        require(
            tail >= head, graphs.of_vertex[graphs.arcs[0]], "strong components are not in reverse topological order"
        )


def check_edges(rows: Rows, blocks: CheckedBlocks) -> None:
    graphs, line = rows.graphs, rows.line()
    edge = graphs.edge_of_line[line]
    rows.once_each(line, graphs.of_edge[graphs.edge_of_line], "an edge")
    if "weight" in rows.table.column_names:
        rows.expect("weight", graphs.weights()[line])
    rows.expect("block_id", blocks.rows["block_id"][blocks.of_edge[edge]])
    rows.expect("is_bridge", blocks.is_bridge[blocks.of_edge[edge]])


def check_components(graphs: Graphs, graph_ids: pa.Array) -> None:
    """Check that each graph is connected, and that its id is its least vertex."""
    each = np.arange(graphs.size)
    require(graphs.count(graphs.of_vertex[graphs.components.some]) == 1, each, "it is not connected")
    rank = graphs.ranks()
    least = np.full(graphs.size, np.iinfo(np.int64).max)
    np.minimum.at(least, graphs.of_vertex, rank)
    require(rank[graphs.vertex(each, graph_ids, "its id")] == least, each, "its id is not its least vertex")
