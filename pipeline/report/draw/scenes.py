"""Turn the results of one graph's analysis into a scene: of the whole graph, or of the part that explains its
verdict.
"""

import cmath
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from graphcore.algorithms.drawing.layout import layout_of
from pipeline.console import counted
from pipeline.report.draw.graph_rows import plain_ids
from pipeline.report.draw.scene import BLOCK_COLOURS, DARK, WITNESS_COLOUR, Pen, Scene

Tables = dict[str, pa.Table]
TABLES = ("vertices", "edges", "cut_vertices", "witnesses")  # A scene needs these, beside verdicts and blocks.
ENLARGED_ABOVE = 30  # With more vertices than this, the witness is also drawn on its own.
NAMED_CUT_VERTICES, BLOCKS_IN_TREE = 5, 20


def vertices_text(count: int) -> str:
    return f"{count:,} {'vertex' if count == 1 else 'vertices'}"


def plain_scene(tables: Tables) -> Scene:
    """Return a scene of the whole graph in grey, without positions."""
    graph = nx.Graph()
    graph.add_nodes_from(tables["vertices"]["vertex"].to_pylist())
    graph.add_edges_from(_pairs(tables["edges"]), pen=Pen())
    return Scene(graph)


def _pairs(edges: pa.Table) -> list[tuple[Any, Any]]:
    return [(row["src"], row["dst"]) for row in edges.to_pylist()]


def mark_cut_vertices(graph: nx.Graph, cut_vertices: pa.Table) -> None:
    """Mark all the cut vertices for drawing, and label the few whose removal splits off the most vertices.

    A cut vertex gets no label if it lies in a part that an already labelled cut vertex splits off.
    """
    graph.add_nodes_from(cut_vertices["vertex"].to_pylist(), role="cut vertex")
    waiting = cut_vertices.sort_by([("num_cut_off", "descending")]).to_pylist()
    for _ in range(NAMED_CUT_VERTICES):
        if not waiting:
            break
        vertex = waiting[0]["vertex"]
        graph.nodes[vertex]["remark"] = f"splits off {waiting[0]['num_cut_off']:,}"
        rest = graph.subgraph(nx.node_connected_component(graph, vertex) - {vertex})
        split_off = {vertex}.union(*sorted(nx.connected_components(rest), key=len)[:-1])
        waiting = [row for row in waiting if row["vertex"] not in split_off]


def colour_blocks(scene: Scene, tables: Tables) -> None:
    """Give the edges of each block one colour, and leave the bridges grey.

    Colours repeat if there are many blocks, but the largest block shares its colour with no other.
    """
    edges, sizes = tables["edges"].to_pylist(), tables["blocks"]["num_vertices"].to_pylist()
    blocks = sorted(
        {edge["block_id"] for edge in edges if not edge["is_bridge"]}, key=lambda block: (-sizes[block], block)
    )
    is_in_legend = len(blocks) <= len(BLOCK_COLOURS)
    colours = BLOCK_COLOURS[:1] + BLOCK_COLOURS[1:] * len(blocks)
    pens = {block: Pen(f"block {block}" if is_in_legend else "", colours[rank]) for rank, block in enumerate(blocks)}
    for edge in edges:
        scene.graph.add_edge(edge["src"], edge["dst"], pen=pens.get(edge["block_id"], Pen("bridge")))
    if not is_in_legend:
        scene.notes.append("Each block has one colour.")


def mark_witness(scene: Scene, witness: dict[str, Any]) -> None:
    """Highlight in a scene the subdivision of K5 or K3,3 that a row of the table `witnesses` describes.

    If the graph is large, the subdivision is also shown on its own in a second panel.
    """
    alone = witness_scene(witness)
    scene.graph.add_nodes_from(alone.graph.nodes(data=True))
    scene.graph.add_edges_from([(edge["src"], edge["dst"]) for edge in witness["edges"]], pen=_witness_pen(witness))
    if len(scene.graph) > ENLARGED_ABOVE:
        scene.beside = alone


def _witness_pen(witness: dict[str, Any]) -> Pen:
    return Pen(f"{witness['kind']} subdivision", WITNESS_COLOUR, 3.5, zorder=4)


def witness_scene(witness: dict[str, Any]) -> Scene:
    """Return a scene of just a witness, which is a subdivision of K5 or K3,3, with its branch vertices on a circle.

    Each path between two branch vertices is drawn as one line, and is labelled if it has more than one edge.
    """
    graph, branches = nx.Graph(), witness["branch_vertices"]
    graph.add_nodes_from(branches, role="branch vertex")
    graph.add_edges_from([(edge["src"], edge["dst"]) for edge in witness["edges"]], length=1)
    for vertex in graph.nodes - branches:
        graph.add_edge(*graph[vertex], length=graph.degree(vertex, "length"))
        graph.remove_node(vertex)
    for *_, look in graph.edges(data=True):
        look["pen"] = _witness_pen(witness)
        if look["length"] > 1:
            look["label"] = counted(look["length"], "edge")
    turns = {vertex: number / len(branches) for number, vertex in enumerate(branches)}
    if witness["kind"] == "K3,3":
        # The two sides alternate around a hexagon, which is uneven so that its diagonals do not meet in one point.
        other_side = [vertex for vertex in branches if vertex in graph[branches[0]]]
        graph.add_nodes_from(other_side, role="branch vertex, other side")
        turns = {vertex: number / 3 for number, vertex in enumerate(v for v in branches if v not in other_side)}
        turns |= {vertex: number / 3 + 0.13 for number, vertex in enumerate(other_side)}
    places = {vertex: cmath.rect(3, cmath.tau * (0.25 + turn)) for vertex, turn in turns.items()}
    return Scene(graph, f"The {witness['kind']} in block {witness['block_id']}", places=places)


def add_removed_edges(scene: Scene, removed: pa.Table) -> None:
    """Add to the scene of a planar subgraph, as dashed lines, the edges that were removed to make it planar.

    So that they do not hide the subgraph, at most as many are added as the subgraph has edges, the heaviest first.
    """
    has_weights = "weight" in removed.column_names
    shown = (removed.sort_by([("weight", "descending")]) if has_weights else removed)[: len(scene.graph.edges)]
    scene.graph.add_edges_from(_pairs(shown), pen=Pen("removed", DARK, 1, "--", 2.5))
    if len(shown) < len(removed):
        scene.notes.append(
            f"Of the removed edges, the {'heaviest' if has_weights else 'first'} {len(shown):,} are drawn."
        )


def block_cut_tree_scene(blocks: pa.Table) -> Scene:
    """Return a scene of the largest block and the blocks nearest to it, joined by their cut vertices."""
    tree, count = nx.Graph(), len(blocks)
    if count:
        # In this graph, the first nodes are the blocks, and each is joined to the nodes of its vertices.
        sizes, vertices = blocks["num_vertices"].to_numpy(), pc.list_flatten(blocks["st_order"]).combine_chunks()
        nodes = count + plain_ids(vertices).dictionary_encode().indices.to_numpy()
        links = coo_array((nodes, (np.repeat(np.arange(count), sizes), nodes)), (nodes.max() + 1,) * 2)
        order, parent = breadth_first_order(links, sizes.argmax(), directed=False)
        for block in order[order < count][:BLOCKS_IN_TREE]:
            tree.add_node(block, role="block, with its number of vertices", label=f"{sizes[block]:,}")
            if (cut := parent[block]) >= 0:
                tree.add_node(cut, role="cut vertex", label=vertices[np.argmax(nodes == cut)].as_py())
                tree.add_edges_from([(parent[cut], cut), (cut, block)], pen=Pen())
    shown = sum(node < count for node in tree)
    part = f" around its largest block: {shown} of {count:,} blocks" if shown < count else ""
    return Scene(tree, notes=[f"Too large to draw: this is its block-cut tree{part}."], places=layout_of(tree, True))
