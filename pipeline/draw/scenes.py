"""Choose what to show of a graph: the whole of it, or the part that explains its verdict."""

import dataclasses
from collections import Counter
from typing import Any

import networkx as nx
import pyarrow as pa

import graphcore
from pipeline.console import counted
from pipeline.draw.block_tree import block_cut_tree_scene
from pipeline.draw.layout import MOST_FOR_ALL_PAIRS, layout_of
from pipeline.draw.scene import BLOCK_COLOURS, PLAIN_COLOUR, WITNESS_COLOUR, Scene
from pipeline.draw.witness import witness_scene

MAX_VERTICES, MAX_EDGES = 5000, 25_000
ENLARGED_ABOVE, WORST_CUT_VERTICES = 30, 5


def is_drawn_whole(verdicts: pa.Table) -> bool:
    return bool(verdicts["num_vertices"][0].as_py() <= MAX_VERTICES and verdicts["num_edges"][0].as_py() <= MAX_EDGES)


def scene_of(edges: pa.Table, multigraph: bool = False) -> Scene:
    overview = graphcore.analyze(edges)
    [verdict] = overview.verdicts.to_pylist()
    size = f"{verdict['num_vertices']:,} {'vertex' if verdict['num_vertices'] == 1 else 'vertices'}, "
    size += f"{counted(verdict['num_edges'], 'edge')}, {counted(verdict['num_blocks'], 'block')}"
    if is_drawn_whole(overview.verdicts):
        tables = "vertices,edges,cut_vertices,witnesses"
        results = graphcore.analyze(edges, tables=tables, multigraph=multigraph)
        graph = _whole(results)
        if multigraph:
            _mark_parallel(graph, edges)
        scene = (_planar if verdict["is_planar"] else _with_witness)(graph, results)
    else:
        scene = block_cut_tree_scene(overview.blocks) if verdict["is_planar"] else _witness_alone(edges)
    return dataclasses.replace(scene, verdict=f"{scene.verdict}. {size}")


def _whole(results: graphcore.Results) -> nx.Graph:
    assert results.vertices is not None
    assert results.edges is not None
    assert results.cut_vertices is not None
    graph = nx.Graph()
    for row in results.vertices.to_pylist():
        graph.add_node(row["vertex"], role="cut vertex" if row["is_cut_vertex"] else None)
    for row in results.edges.to_pylist():
        graph.add_edge(row["src"], row["dst"], block=row["block_id"], is_bridge=row["is_bridge"], colour=PLAIN_COLOUR)
    for row in _worst_of_each_spur(graph, results.cut_vertices.to_pylist()):
        graph.nodes[row["vertex"]]["remark"] = f"cuts off {row['num_cut_off']:,}"
    return graph


def _worst_of_each_spur(graph: nx.Graph, cut_vertices: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Choose the cut vertices to name. One that a worse one cuts off already would only crowd it."""
    chosen: list[dict[str, Any]] = []
    cut_off: set[object] = set()
    for row in sorted(cut_vertices, key=lambda row: -row["num_cut_off"]):
        if row["vertex"] not in cut_off and len(chosen) < WORST_CUT_VERTICES:
            chosen.append(row)
            rest = graph.subgraph(nx.node_connected_component(graph, row["vertex"]) - {row["vertex"]})
            cut_off.update(*sorted(nx.connected_components(rest), key=len)[:-1])
    return chosen


def _mark_parallel(graph: nx.Graph, edges: pa.Table) -> None:
    counts = Counter(map(frozenset, zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True)))
    for u, v, look in graph.edges(data=True):
        look["parallel"] = counts[frozenset([u, v])] > 1


def _planar(graph: nx.Graph, results: graphcore.Results) -> Scene:
    sizes = results.blocks["num_vertices"].to_pylist()
    coloured = {edge["block"] for *_, edge in graph.edges(data=True) if not edge["is_bridge"]}
    by_size = sorted(coloured, key=lambda block: (-sizes[block], block))
    colours = {block: BLOCK_COLOURS[rank and (rank - 1) % 5 + 1] for rank, block in enumerate(by_size)}
    is_listed = len(colours) <= len(BLOCK_COLOURS)
    legend = {f"block {block}": colours[block] for block in sorted(colours) if is_listed}
    for _, _, edge in graph.edges(data=True):
        edge["colour"] = colours.get(edge["block"], PLAIN_COLOUR)
    if len(colours) < len(sizes):
        legend["bridge"] = PLAIN_COLOUR
    places, has_crossings = layout_of(graph, is_planar=True)
    notes = [] if is_listed else ["Each block has one colour."]
    if has_crossings:
        notes.append(f"Above {MOST_FOR_ALL_PAIRS:,} vertices, a picture has crossings that it could do without.")
    return Scene(graph, places, "Planar", legend, " ".join(notes))


def _with_witness(graph: nx.Graph, results: graphcore.Results) -> Scene:
    assert results.witnesses is not None
    [row] = results.witnesses[:1].to_pylist()
    alone = witness_scene(row)
    graph.add_nodes_from((vertex, look) for vertex, look in alone.graph.nodes(data=True) if look)
    graph.add_edges_from([(edge["src"], edge["dst"]) for edge in row["edges"]], colour=WITNESS_COLOUR, bold=True)
    legend = {f"{row['kind']} subdivision": WITNESS_COLOUR}
    beside = alone if len(graph) > ENLARGED_ABOVE else None
    return Scene(
        graph, layout_of(graph, is_planar=False).places, f"Not planar: it holds a {row['kind']}", legend, beside=beside
    )


def _witness_alone(edges: pa.Table) -> Scene:
    witnesses = graphcore.analyze(edges, tables="witnesses").witnesses
    assert witnesses is not None
    [row] = witnesses[:1].to_pylist()
    note = f"Too large to draw: this is the {row['kind']} in block {row['block_id']}."
    return dataclasses.replace(witness_scene(row), verdict=f"Not planar: it holds a {row['kind']}", note=note)
