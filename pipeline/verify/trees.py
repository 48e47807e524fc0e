"""Check the SPQR trees, all but that a rigid node cannot be split further.

If the nodes share out a block's edges, and those that have a given vertex hang together in the tree, then each node's
pair separates what is below it from the rest. A node's *skeleton* is its edges, its own pair, and its children's pairs.
"""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from pipeline.verify.claims import Lists, Rows, require
from pipeline.verify.joins import Array, Index, components, tally
from pipeline.verify.structure import CheckedBlocks


class _Skeletons(NamedTuple):
    """The edges of all the nodes' skeletons. `one` and `other` are their ends, as entries of `vertices`."""

    vertices: Lists
    one: Array
    other: Array


def check_triconnected(rows: Rows, blocks: CheckedBlocks) -> None:
    block = blocks.named_by(rows)
    child, parent = _tree(rows, blocks, block)
    skeletons = _skeletons(rows, blocks, block, child, parent)
    kinds = [pc.equal(rows.table["kind"], kind).to_numpy() for kind in ("cycle", "bond", "rigid")]
    _check_shapes(rows, skeletons, *kinds)
    for is_kind in kinds[:2]:
        require(~(is_kind[child] & is_kind[parent]), rows.graph[child], "two cycles or two bonds are neighbours")
    fails, n = ~rows["is_planar"], skeletons.vertices.lengths
    m = tally(skeletons.vertices.row[skeletons.one], len(block))
    wrong = "is_planar in triconnected is wrong"
    require(np.where(fails, kinds[2] & (m >= 9), ~kinds[2] | (m <= 3 * n - 6)), rows.graph, wrong)
    require((tally(block[fails], blocks.size) == 0) == blocks.rows["is_planar"], blocks.rows.graph, wrong)


def _tree(rows: Rows, blocks: CheckedBlocks, block: Array) -> tuple[Array, Array]:
    """Check that each block's nodes form a tree. Return the rows that have a parent, and their parents' rows."""
    nodes = rows.numbered_once("node_id", block, blocks.size)
    is_child = rows.table["parent_id"].is_valid().to_numpy()
    rows.once_each(block[~is_child], blocks.rows.graph, "a root", wanted=blocks.order.lengths > 2)
    child = np.flatnonzero(is_child)
    parent = nodes.find(block[child], rows.table["parent_id"].drop_null().to_numpy())
    require(parent >= 0, rows.graph[child], "a node's parent is not in its block")
    trees = components(len(block), child, parent)
    require(tally(trees.of[~is_child], trees.size)[trees.of] == 1, rows.graph, "a node is not below the root")
    has_pair = pc.list_value_length(rows.table["pair"]).fill_null(-1).to_numpy() == np.where(is_child, 2, -1)
    require(has_pair, rows.graph, "a pair is not two vertices, or null at the root")
    return child, parent


def _skeletons(rows: Rows, blocks: CheckedBlocks, block: Array, child: Array, parent: Array) -> _Skeletons:
    graphs, vertices, edges, pairs = rows.graphs, rows.lists("vertices"), rows.lists("edges"), rows.lists("pair")
    slot = blocks.slots_named_by(rows, block[vertices.row], vertices.values)
    entries = Index(vertices.row, slot)
    require(~entries.is_repeat, rows.graph[vertices.row], "a node has a vertex twice")

    def entry(node: Array, slot: Array) -> Array:
        found = entries.find(node, slot)
        require(found >= 0, rows.graph[node], "a node lacks a vertex of one of its edges or pairs")
        return found

    real = [blocks.slots_named_by(rows, block[edges.row], ends) for ends in edges.values.flatten()]
    in_tree = blocks.order.lengths > 2
    rows.once_each(blocks.edges_named_by(rows, *real), graphs.of_edge, "an edge", wanted=in_tree[blocks.of_edge])
    shared = blocks.slots_named_by(rows, block[pairs.row], pairs.values)
    require(shared[::2] != shared[1::2], rows.graph[child], "a pair has a vertex twice")
    node = np.concatenate([edges.row, child, parent])
    one, other = (entry(node, np.concatenate([real[end], shared[end::2], shared[end::2]])) for end in (0, 1))
    subtrees = tally(slot, blocks.slots.size) - tally(shared, blocks.slots.size)
    require(subtrees == in_tree[blocks.order.row], blocks.graph_of_slot, "a vertex's nodes do not hang together")
    return _Skeletons(vertices, np.minimum(one, other), np.maximum(one, other))


def _check_shapes(rows: Rows, skeletons: _Skeletons, is_cycle: Array, is_bond: Array, is_rigid: Array) -> None:
    vertices, one, other = skeletons
    node, size = vertices.row[one], vertices.lengths
    wrong = "a node is not of its kind"
    require((is_cycle & (size >= 3)) | (is_bond & (size == 2)) | (is_rigid & (size >= 4)), rows.graph, wrong)
    degree = tally(np.append(one, other), len(vertices.row))
    require(np.where(is_cycle[vertices.row], degree == 2, degree >= 3), rows.graph[vertices.row], wrong)
    require(is_bond[node] | ~Index(one, other).is_repeat, rows.graph[node], wrong)
    in_order = (other - one == 1) | (other - one == size[node] - 1)
    require(in_order | ~is_cycle[node], rows.graph[node], "a cycle's vertices are not in order")
