"""Check the tables of what disconnects a graph: cut vertices, bridges, and pairs of edges."""

import numpy as np

from pipeline.verify.claims import Rows, require
from pipeline.verify.joins import Array, Index, numbers_of, tally, totals
from pipeline.verify.spanning_forest import Cycles
from pipeline.verify.structure import CheckedBlocks


def beyond_slots(blocks: CheckedBlocks, values: Array | None = None) -> Array:
    """Return, for each slot, a sum over the part that has the rest of its block once its vertex is gone.

    The values are integers by vertex. Without them, the vertices are counted.
    """
    graphs, vertex = blocks.graphs, blocks.vertex_of_slot
    values = np.ones(graphs.vertices.size, np.int64) if values is None else values
    block = graphs.vertices.size + blocks.order.row
    below = blocks.forest.below(np.append(values, np.zeros(blocks.size, np.int64)))
    whole = totals(graphs.components.of, values, graphs.components.size)[graphs.components.of[vertex]]
    return np.where(blocks.forest.parent[block] == vertex, below[block], whole - below[vertex])


def check_cut_vertices(rows: Rows, blocks: CheckedBlocks) -> None:
    graphs, vertex, parts = rows.graphs, rows.vertex("vertex"), rows.lists("part_sizes")
    rows.once_each(vertex, graphs.of_vertex, "a vertex", wanted=blocks.blocks_at > 1)
    sizes, graph = parts.values.fill_null(0).to_numpy(), rows.graph[parts.row]
    wrong = "part_sizes in cut_vertices is wrong"
    require(parts.lengths == blocks.blocks_at[vertex], rows.graph, wrong)
    require((sizes[1:] <= sizes[:-1]) | (parts.row[1:] != parts.row[:-1]), graph[1:], wrong)
    is_cut = blocks.blocks_at[blocks.vertex_of_slot] > 1
    true = Index(blocks.vertex_of_slot[is_cut], beyond_slots(blocks)[is_cut])
    claimed = true.find(vertex[parts.row], sizes)
    require(claimed >= 0, graph, wrong)
    require((tally(claimed, true.size) == tally(true.of, true.size))[claimed], graph, wrong)
    running = np.cumsum(sizes)
    rows.expect("num_cut_off", running[parts.last] - running[parts.first])


def check_bridges(rows: Rows, blocks: CheckedBlocks) -> None:
    block = blocks.of_edge[rows.graphs.edge_of_line[rows.line()]]
    rows.once_each(block, blocks.rows.graph, "a bridge", wanted=blocks.is_bridge)
    rows.expect("block_id", blocks.rows["block_id"][block])
    beyond = beyond_slots(blocks)
    rows.expect("num_cut_off", np.minimum(beyond[blocks.order.first[block]], beyond[blocks.order.last[block]]))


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
    group = numbers_of(
        np.where(is_alone, np.arange(len(is_alone), dtype=np.uint64), Cycles(graphs.vertices.size, *graphs.ends).labels)
    )
    is_in_cut = can_be_cut & (is_alone | (tally(group[can_be_cut], len(group))[group] >= 2))
    rows.once_each(edge, graphs.of_edge, "an edge", wanted=is_in_cut * blocks.multiplicity)
    require(group[edge] == group[edge[cuts.first]][cuts.row], graph, "a cut has two edges that disconnect nothing")
    require(tally(group[edge[cuts.first]], len(group))[group[edge]] == 1, graph, "a cut is split among rows")
