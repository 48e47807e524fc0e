"""A planar graph that is too large to draw, as the tree of its blocks and cut vertices."""

from itertools import islice

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.draw.layout import layout_of
from pipeline.draw.scene import PLAIN_COLOUR, Scene

MAX_TREE_NODES = 40


def block_cut_tree_scene(blocks: pa.Table) -> Scene:
    """Return the scene of the tree around the largest blocks. Only that part is built: there may be millions."""
    sizes = blocks["num_vertices"].to_numpy()
    vertices = pc.list_flatten(blocks["st_order"]).combine_chunks()
    numbers = (
        (vertices.storage if isinstance(vertices, pa.ExtensionArray) else vertices)
        .dictionary_encode()
        .indices.to_numpy()
    )
    block_of, is_cut = np.repeat(np.arange(len(sizes)), sizes), np.bincount(numbers)[numbers] > 1
    tree = nx.Graph()
    waiting: list[int] = []
    unseen = (int(block) for block in np.argsort(-sizes, kind="stable") if ("block", block) not in tree)
    while len(tree) < MAX_TREE_NODES - 1 and (waiting or (waiting := list(islice(unseen, 1)))):
        block = waiting.pop(0)
        tree.add_node(("block", block))
        for slot in np.flatnonzero((block_of == block) & is_cut):
            for other in block_of[numbers == numbers[slot]][:MAX_TREE_NODES].tolist():
                if ("block", other) not in tree and len(tree) < MAX_TREE_NODES - 1:
                    cut = ("cut", int(numbers[slot]))
                    tree.add_node(cut, role="cut vertex", label=vertices[slot].as_py())
                    tree.add_edges_from([(("block", block), cut), (cut, ("block", other))], colour=PLAIN_COLOUR)
                    waiting.append(other)
            if len(tree) >= MAX_TREE_NODES - 1:
                break
    shown = [node for node in tree if node[0] == "block"]
    for node in shown:
        tree.add_node(node, role="block, with its number of vertices", label=f"{sizes[node[1]]:,}")
    part = f" around its largest block: {len(shown)} of {len(sizes):,} blocks" if len(shown) < len(sizes) else ""
    return Scene(
        tree,
        layout_of(tree, is_planar=True).places,
        "Planar",
        {},
        f"Too large to draw: this is its block-cut tree{part}.",
    )
