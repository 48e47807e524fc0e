"""Check the tables that describe one block at a time: paths, embeddings and witnesses."""

import numpy as np
import pyarrow.compute as pc

from pipeline.verify.claims import Rows, require
from pipeline.verify.joins import Index, components, tally, whole
from pipeline.verify.structure import CheckedBlocks


def check_paths(rows: Rows, blocks: CheckedBlocks) -> None:
    block, paths, path_id = blocks.named_by(rows), rows.lists("vertices"), rows["path_id"]
    rows.numbered_once("path_id", block, blocks.size)
    require(paths.lengths >= 2, rows.graph, "a path has no edge")
    slot = blocks.slots_named_by(rows, block[paths.row], paths.values)
    steps = np.flatnonzero(paths.row[1:] == paths.row[:-1])
    rows.once_each(blocks.edges_named_by(rows, slot[steps], slot[steps + 1]), rows.graphs.of_edge, "an edge")
    start, end = slot[paths.first], slot[paths.last]
    is_st = (paths.lengths == 2) & (abs(start - end) == blocks.order.lengths[block] - 1)
    require(is_st == (path_id == 0), rows.graph, "path 0 is not the edge {s, t}")
    is_new = np.ones(len(slot), bool)
    is_new[paths.first] = is_new[paths.last] = is_st
    rows.once_each(slot[is_new], blocks.graph_of_slot, "a first visit of a vertex")
    old_since = np.empty(blocks.slots.size, np.int64)
    old_since[slot[is_new]] = path_id[paths.row[is_new]]
    joins_old = (np.maximum(old_since[start], old_since[end]) < path_id) & (start != end)
    require(joins_old | is_st, rows.graph, "a path does not join two old vertices")


def check_embeddings(rows: Rows, blocks: CheckedBlocks) -> None:
    """Check the embeddings by Euler's formula.

    Each entry of a rotation is an arc. The faces are the cycles of "go along the arc, and turn to the next".
    """
    block, rotations, is_planar = blocks.named_by(rows), rows.lists("neighbors"), blocks.rows["is_planar"]
    slot = blocks.slots_named_by(rows, block, whole(rows.table["vertex"]))
    rows.once_each(slot, blocks.graph_of_slot, "a row", wanted=is_planar[blocks.order.row])
    require(rotations.lengths > 0, rows.graph, "a rotation is empty")
    block_of_arc = block[rotations.row]
    tail, head = slot[rotations.row], blocks.slots_named_by(rows, block_of_arc, rotations.values)
    arc = 2 * blocks.edges_named_by(rows, tail, head) + (tail < head)
    wanted = np.repeat(is_planar[blocks.of_edge], 2)
    rows.once_each(arc, np.repeat(rows.graphs.of_edge, 2), "a neighbour", wanted)
    entry_of_arc = np.empty(len(wanted), np.int64)
    entry_of_arc[arc] = entries = np.arange(len(arc))
    next_entry = entries + 1
    next_entry[rotations.last] = rotations.first
    faces = components(len(arc), entries, next_entry[entry_of_arc[arc ^ 1]])
    euler = blocks.order.lengths - blocks.num_edges + tally(block_of_arc[faces.some], blocks.size)
    require((euler == 2) | ~is_planar, blocks.rows.graph, "an embedding breaks Euler's formula")


def check_witnesses(rows: Rows, blocks: CheckedBlocks) -> None:
    block, edges, branches = blocks.named_by(rows), rows.lists("edges"), rows.lists("branch_vertices")
    rows.once_each(block, blocks.rows.graph, "a row", wanted=~blocks.rows["is_planar"])
    is_k5, is_k33 = (pc.equal(rows.table["kind"], kind).to_numpy() for kind in ("K5", "K3,3"))
    known = (is_k5 & (branches.lengths == 5)) | (is_k33 & (branches.lengths == 6))
    require(known, rows.graph, "a witness's kind and branch vertices do not fit")
    one, other = (blocks.slots_named_by(rows, block[edges.row], ends) for ends in edges.values.flatten())
    require(
        ~Index(edges.row, blocks.edges_named_by(rows, one, other)).is_repeat,
        rows.graph[edges.row],
        "a witness repeats an edge",
    )

    branch = blocks.slots_named_by(rows, block[branches.row], branches.values)
    corner = np.full(blocks.slots.size, -1)  # a branch vertex's place in its list
    corner[branch] = np.arange(len(branch)) - branches.first[branches.row]
    ends, edge_of_end = np.append(one, other), np.tile(np.arange(len(one)), 2)
    degree = tally(ends, blocks.slots.size)
    wanted = np.where(degree > 0, 2, 0)
    wanted[branch] = np.where(is_k5, 4, 3)[branches.row]
    require(degree == wanted, blocks.graph_of_slot, "a witness has a vertex of the wrong degree")

    # Edges that meet at a vertex of degree 2 form a chain, which must join two branch vertices.
    inner = corner[ends] < 0
    some_edge = np.empty(blocks.slots.size, np.int64)
    some_edge[ends[inner]] = edge_of_end[inner]
    chains = components(len(one), edge_of_end[inner], some_edge[ends[inner]])
    touches = np.zeros((chains.size, 6), np.int8)
    touches[chains.of[edge_of_end[~inner]], corner[ends[~inner]]] = 1
    witness = edges.row[chains.some]
    require(touches.sum(axis=1) == 2, rows.graph[witness], "a witness has a chain that joins no two branch vertices")
    first, second = np.nonzero(touches)[1].reshape(-1, 2).T
    joined = np.zeros((len(block), 6, 6), np.int8)
    joined[witness, first, second] = joined[witness, second, first] = 1
    # With these degrees and no two chains alike, five vertices are K5, and six are K3,3 unless they hold a triangle.
    complete = joined.sum(axis=(1, 2)) == np.where(is_k5, 20, 18)
    has_triangle = (joined @ joined * joined).any(axis=(1, 2))
    require(complete & (is_k5 | ~has_triangle), rows.graph, "a witness is no subdivision of its kind")
