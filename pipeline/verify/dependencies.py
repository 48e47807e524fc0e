"""Check the tree of `dependencies`, and from it the outages where edges are one-way.

If every arc into a vertex starts at or below its `upstream`, then that does cut it off. It remains that no vertex cuts
off more than its descendants. The blocks show that; with one-way edges, searches do for a sample.
"""

import numpy as np

from pipeline.verify.claims import NOTHING, SEARCHES, Rows, require
from pipeline.verify.joins import Array, Index, offsets_of, samples, tally, totals
from pipeline.verify.outages import Loads, expect_losses, lost_beyond_slots, vertices_and_edges
from pipeline.verify.structure import CheckedBlocks


class CheckedTree:
    """The rows of `dependencies`, once they have passed. Its arrays are by vertex.

    parent     its `upstream`, or -1
    start      its position, counted on through all the graphs
    size       of its subtree; 0 if it has no supply
    only_line  the one line by which it can be entered from elsewhere than that subtree, or -1
    """

    def __init__(self, rows: Rows, blocks: CheckedBlocks, multigraph: bool) -> None:
        self.graphs = graphs = rows.graphs
        vertex, has_parent = rows.vertex("vertex"), np.asarray(rows.table["upstream"].is_valid(), bool)
        rows.once_each(vertex, graphs.of_vertex, "a vertex", wanted=graphs.is_supplied())
        rows.numbered_once("position", rows.graph, graphs.size)
        rows.numbered_from_zero("num_dependents", rows.graph, graphs.count(rows.graph))
        self.parent = np.full(graphs.vertices.size, -1)
        self.parent[vertex[has_parent]] = rows.only(has_parent).vertex("upstream")
        self.size, self.start = np.zeros((2, graphs.vertices.size), np.int64)
        self.size[vertex] = rows["num_dependents"] + 1
        self.start[vertex] = offsets_of(graphs.count(rows.graph))[rows.graph] + rows["position"]
        self._check_preorder(rows, vertex)
        tail, head, arc = (values[self.size[graphs.flows[0]] > 0] for values in graphs.flows)
        what = "dependencies has an upstream that does not cut the vertex off"
        require((self.parent[head] < 0) | self._is_above(self.parent[head], tail), graphs.of_vertex[head], what)
        require(~graphs.is_supply | (self.parent < 0), graphs.of_vertex, what)
        self._check_nothing_is_missed(blocks)
        enters = ~self._is_above(head, tail)
        self.only_line = self._only_lines(head[enters], arc[enters], multigraph)
        self._check_edges(rows, vertex)
        if "load" in rows.table.column_names:
            loads = Loads(graphs)
            loads.expect(rows["load"], loads.of_vertex[vertex], rows.graph, "load in dependencies")

    def _is_above(self, one: Array, other: Array) -> Array:
        distance = self.start[other] - self.start[one]
        return np.asarray((distance >= 0) & (distance < self.size[one]))

    def _check_preorder(self, rows: Rows, vertex: Array) -> None:
        parent, size = self.parent[vertex], self.size[vertex]
        below = totals(parent[parent >= 0], size[parent >= 0], len(self.size))
        rows.expect("num_dependents", below[vertex])
        require((parent < 0) | (self.size[parent] > 0), rows.graph, "dependencies has an upstream without supply")
        order = np.lexsort([self.graphs.ranks()[vertex], parent, rows.graph])
        is_first = (np.diff(parent[order], prepend=-2) != 0) | (np.diff(rows.graph[order], prepend=-1) != 0)
        so_far, among_siblings = offsets_of(size[order])[:-1], np.empty_like(order)
        among_siblings[order] = so_far - np.maximum.accumulate(so_far * is_first)
        after_parent = np.where(parent < 0, rows["position"], self.start[vertex] - self.start[parent] - 1)
        require(after_parent == among_siblings, rows.graph, "position in dependencies is wrong")

    def _check_nothing_is_missed(self, blocks: CheckedBlocks) -> None:
        graphs, what = self.graphs, "a vertex cuts off more than dependencies says"
        if not graphs.is_one_way:
            lost = totals(blocks.vertex_of_slot, lost_beyond_slots(graphs, blocks, None)[0], len(self.size))
            require(lost == np.maximum(self.size - 1, 0), graphs.of_vertex, what)
            return
        supplied = np.flatnonzero(self.size)
        for failed in (supplied[sample] for sample in samples(graphs.of_vertex[supplied], SEARCHES)):
            lost = graphs.count(graphs.of_vertex[(self.size > 0) > graphs.supplied_without(failed, NOTHING)])
            require(lost[graphs.of_vertex[failed]] == self.size[failed], graphs.of_vertex[failed], what)

    def _only_lines(self, head: Array, arc: Array, multigraph: bool) -> Array:
        line, only = self.graphs.lines.of[arc], np.full(len(self.size), -1)
        each_row_is_a_line = multigraph and "edge_id" not in self.graphs.of_arcs
        num_lines = tally(head[Index(head, arc if each_row_is_a_line else line).some], len(only))
        only[head] = line
        return np.where((num_lines == 1) & ~self.graphs.is_supply, only, -1)

    def _check_edges(self, rows: Rows, vertex: Array) -> None:
        has_edge = np.asarray(rows.table["src"].is_valid(), bool)
        for column in {"dst", "edge_id"} & set(rows.table.column_names):
            require(
                has_edge == np.asarray(rows.table[column].is_valid(), bool), rows.graph, "dependencies has half an edge"
            )
        claimed = np.full(len(self.size) + 1, -1)  # the last is for no parent
        claimed[vertex[has_edge]] = rows.only(has_edge).line()
        expected = np.where(self.only_line >= 0, self.only_line, claimed[self.parent])
        require(claimed[vertex] == expected[vertex], rows.graph, "the edge in dependencies is wrong")


def check_one_way_outages(rows: Rows, tree: CheckedTree) -> None:
    graphs, (vertices, edges), load = rows.graphs, vertices_and_edges(rows), Loads(rows.graphs).of_vertex
    is_supplied, has_line = tree.size > 0, tree.only_line >= 0
    so_far = offsets_of(totals(tree.start[is_supplied], load[is_supplied], len(load)))
    subtree = so_far[tree.start + tree.size] - so_far[tree.start]
    expect_losses(vertices, vertices.vertex("vertex"), graphs.of_vertex, "a vertex", tree.size - 1, subtree - load)
    by_line = (totals(tree.only_line[has_line], values[has_line], graphs.lines.size) for values in (tree.size, subtree))
    expect_losses(edges, edges.line(), graphs.of_edge[graphs.edge_of_line], "an edge", *by_line)
