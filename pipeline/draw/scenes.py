"""What to show of a graph: the whole of it, or the part that explains it."""

import dataclasses
from collections import defaultdict
from collections.abc import Hashable
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import graphcore
from pipeline.console import counted
from pipeline.draw.layout import Places, free_places, joined_at_cut_vertices, planar_places

MAX_VERTICES, MAX_EDGES, MAX_TREE_NODES = 250, 750, 40
# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLOCK_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"]
WITNESS_COLOUR, PLAIN_COLOUR = "#d55e00", "#9a9a9a"


@dataclasses.dataclass
class Scene:
    """A vertex's `role` is a key of the legend. An edge has a `colour`, and may be `bold` and have a `label`."""

    graph: nx.Graph
    places: Places
    verdict: str
    edge_legend: dict[str, str]
    note: str = ""


def scene_of(edges: pa.Table) -> Scene:
    overview = graphcore.analyze(edges)
    [verdict] = overview.verdicts.to_pylist()
    size = f"{verdict['num_vertices']:,} {'vertex' if verdict['num_vertices'] == 1 else 'vertices'}, "
    size += f"{counted(verdict['num_edges'], 'edge')}, {counted(verdict['num_blocks'], 'block')}"
    fits = verdict["num_vertices"] <= MAX_VERTICES and verdict["num_edges"] <= MAX_EDGES
    if verdict["is_planar"]:
        scene = _planar(edges) if fits else _block_cut_tree(overview.blocks)
    else:
        scene = _with_witness(edges) if fits else _witness_alone(edges)
    return dataclasses.replace(scene, verdict=f"{scene.verdict}. {size}")


def _whole(results: graphcore.Results) -> nx.Graph:
    assert results.vertices is not None
    assert results.edges is not None
    graph = nx.Graph()
    for row in results.vertices.to_pylist():
        graph.add_node(row["vertex"], role="cut vertex" if row["is_cut_vertex"] else None)
    for row in results.edges.to_pylist():
        graph.add_edge(row["src"], row["dst"], block=row["block_id"], is_bridge=row["is_bridge"], colour=PLAIN_COLOUR)
    return graph


def _planar(edges: pa.Table) -> Scene:
    results = graphcore.analyze(edges, tables="vertices,edges,embeddings")
    assert results.embeddings is not None
    graph = _whole(results)
    blocks: dict[int, dict[Hashable, list[Hashable]]] = defaultdict(dict)
    for row in results.embeddings.to_pylist():
        blocks[row["block_id"]][row["vertex"]] = row["neighbors"]
    colours = {block: number for number, block in enumerate(b for b in blocks if len(blocks[b]) > 2)}
    legend = {}
    for _, _, edge in graph.edges(data=True):
        if edge["is_bridge"]:
            legend["bridge"] = PLAIN_COLOUR
        else:
            edge["colour"] = BLOCK_COLOURS[colours[edge["block"]] % len(BLOCK_COLOURS)]
    if len(colours) <= len(BLOCK_COLOURS):
        legend = {f"block {block}": BLOCK_COLOURS[number] for block, number in colours.items()} | legend
    note = "Each block has one colour." * (len(colours) > len(BLOCK_COLOURS))
    return Scene(graph, planar_places(graph, joined_at_cut_vertices(blocks.values())), "Planar", legend, note)


def _first_witness(results: graphcore.Results) -> tuple[dict[str, Any], nx.Graph]:
    """Its row, and the K5 or K3,3 itself: a graph on the branch vertices, with each path's length."""
    assert results.witnesses is not None
    [row] = results.witnesses[:1].to_pylist()
    paths = nx.Graph([(edge["src"], edge["dst"]) for edge in row["edges"]])
    core = nx.Graph()
    core.add_nodes_from(row["branch_vertices"], role="branch vertex")
    for start, end in [(vertex, other) for vertex in core for other in paths[vertex]]:
        before, length = start, 1
        while end not in core:
            before, end, length = end, next(other for other in paths[end] if other != before), length + 1
        core.add_edge(start, end, colour=WITNESS_COLOUR, bold=True, length=length)
    if row["kind"] == "K3,3":
        for vertex, side in nx.bipartite.color(core).items():
            core.nodes[vertex]["role"] = "branch vertex, one side" if side else "branch vertex, other side"
    return row, core


def _with_witness(edges: pa.Table) -> Scene:
    results = graphcore.analyze(edges, tables="vertices,edges,witnesses")
    graph, (row, core) = _whole(results), _first_witness(results)
    graph.add_nodes_from(core.nodes(data=True))
    graph.add_edges_from([(edge["src"], edge["dst"]) for edge in row["edges"]], colour=WITNESS_COLOUR, bold=True)
    legend = {f"{row['kind']} subdivision": WITNESS_COLOUR}
    return Scene(graph, free_places(graph), f"Not planar: it holds a {row['kind']}", legend)


def _witness_alone(edges: pa.Table) -> Scene:
    row, core = _first_witness(graphcore.analyze(edges, tables="witnesses"))
    for _, _, edge in core.edges(data=True):
        edge["label"] = counted(edge["length"], "edge")
    if row["kind"] == "K5":
        places = nx.circular_layout(core)
    else:  # the sides take turns around a hexagon
        by_side = sorted(core, key=lambda vertex: core.nodes[vertex]["role"])
        places = nx.circular_layout([by_side[index] for index in (0, 3, 1, 4, 2, 5)])
    note = f"Too large to draw: this is the {row['kind']} in block {row['block_id']}, with each path as one line."
    return Scene(core, places, f"Not planar: it holds a {row['kind']}", {}, note)


def _block_cut_tree(blocks: pa.Table) -> Scene:
    """The part around the largest blocks. It is explored in the table, which may have millions of rows."""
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
    part = f" around its largest block: {len(shown)} of {len(sizes):,} blocks" * (len(shown) < len(sizes))
    rotation = {node: list(tree[node]) for node in tree}
    return Scene(
        tree, planar_places(tree, rotation), "Planar", {}, f"Too large to draw: this is its block-cut tree{part}."
    )
