"""Check the tables of what disconnects a graph: cut vertices, bridges, and pairs of edges."""

import numpy as np

from pipeline.verify.arrays import Array, Index, numbers_of, tally
from pipeline.verify.claims import Rows, require
from pipeline.verify.forest import Forest
from pipeline.verify.structure import CheckedBlocks


def _beyond_slots(blocks: CheckedBlocks) -> Array:
    """Return, for each vertex of each block, the size of the part with the rest of the block once it is removed."""
    graphs, vertex = blocks.graphs, blocks.vertex_of_slot
    block = graphs.vertices.size + blocks.order.row
    below = blocks.forest.below((np.arange(len(blocks.forest.parent)) < graphs.vertices.size).astype(np.int64))
    whole = tally(graphs.components.of, graphs.components.size)[graphs.components.of[vertex]]
    return np.where(blocks.forest.parent[block] == vertex, below[block], whole - below[vertex])


def check_cut_vertices(rows: Rows, blocks: CheckedBlocks) -> None:
    graphs, vertex, parts = rows.graphs, rows.vertex("vertex"), rows.lists("part_sizes")
    rows.once_each(vertex, graphs.of_vertex, "a vertex", wanted=blocks.blocks_at > 1)
    sizes, graph = parts.values.fill_null(0).to_numpy(), rows.graph[parts.row]
    wrong = "part_sizes in cut_vertices is wrong"
    require(parts.lengths == blocks.blocks_at[vertex], rows.graph, wrong)
    require((sizes[1:] <= sizes[:-1]) | (parts.row[1:] != parts.row[:-1]), graph[1:], wrong)
    is_cut = blocks.blocks_at[blocks.vertex_of_slot] > 1
    true = Index(blocks.vertex_of_slot[is_cut], _beyond_slots(blocks)[is_cut])
    claimed = true.find(vertex[parts.row], sizes)
    require(claimed >= 0, graph, wrong)
    require((tally(claimed, true.size) == tally(true.of, true.size))[claimed], graph, wrong)
    running = np.cumsum(sizes)
    rows.expect("num_cut_off", running[parts.last] - running[parts.first])


def check_bridges(rows: Rows, blocks: CheckedBlocks) -> None:
    block = blocks.of_edge[rows.graphs.edge_of_line[rows.line()]]
    rows.once_each(block, blocks.rows.graph, "a bridge", wanted=blocks.is_bridge)
    rows.expect("block_id", blocks.rows["block_id"][block])
    beyond = _beyond_slots(blocks)
    rows.expect("num_cut_off", np.minimum(beyond[blocks.order.first[block]], beyond[blocks.order.last[block]]))


def _cycle_labels(blocks: CheckedBlocks) -> Array:
    """Label the edges to find cuts. Two edges of a block disconnect it just if every cycle has both or neither.

    Each cycle of a basis gets 64 random bits, and each edge the exclusive or of its cycles', after Pritchard and
    Thurimella. So two edges that are a cut have the same label, and two others only with a chance of 2**-64.
    """
    size, (one, other) = blocks.graphs.vertices.size, blocks.graphs.ends
    forest = Forest(size, one, other)
    child = np.where(forest.parent[one] == other, one, other)
    in_forest = forest.parent[child] == one + other - child
    labels = np.random.default_rng().integers(0, 2**64, len(one), np.uint64)
    at_vertex = np.zeros(size, np.uint64)
    for ends in (one, other):
        np.bitwise_xor.at(at_vertex, ends[~in_forest], labels[~in_forest])
    return np.where(in_forest, forest.below(at_vertex, np.bitwise_xor, np.bitwise_xor)[child], labels)


def check_edge_cuts(rows: Rows, blocks: CheckedBlocks) -> None:
    graphs, block, cuts = rows.graphs, blocks.named_by(rows), rows.lists("edges")
    rows.numbered_once("cut_id", block, blocks.size)
    require(cuts.lengths >= 2, rows.graph, "a cut has fewer than two edges")
    graph = rows.graph[cuts.row]
    src, dst, *ids = cuts.values.flatten()
    edge = blocks.edges_named_by(rows, *(blocks.slots_named_by(rows, block[cuts.row], ends) for ends in (src, dst)))
    if ids:
        require(~Index(edge, graphs.line(edge, ids[0], rows.name)).is_repeat, graph, "a cut has an edge twice")
    is_alone = blocks.num_edges[blocks.of_edge] == 1
    can_be_cut = blocks.multiplicity == np.where(is_alone, 2, 1)
    group = numbers_of(np.where(is_alone, np.arange(len(is_alone), dtype=np.uint64), _cycle_labels(blocks)))
    is_in_cut = can_be_cut & (is_alone | (tally(group[can_be_cut], len(group))[group] >= 2))
    rows.once_each(edge, graphs.of_edge, "an edge", wanted=is_in_cut * blocks.multiplicity)
    require(group[edge] == group[edge[cuts.first]][cuts.row], graph, "a cut has two edges that disconnect nothing")
    require(tally(group[edge[cuts.first]], len(group))[group[edge]] == 1, graph, "a cut is split among rows")
