"""Choose what to show of a graph: the whole of it, or the part that explains its verdict."""

import cmath
import dataclasses
from collections import Counter
from collections.abc import Hashable
from itertools import islice, pairwise
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import graphcore
from graphcore.analysis import Results
from pipeline.console import counted
from pipeline.report.draw.layout import MOST_FOR_ALL_PAIRS, layout_of
from pipeline.report.draw.rendering import BLOCK_COLOURS, PLAIN_COLOUR, REMOVED_COLOUR, WITNESS_COLOUR, Scene

MAX_VERTICES, MAX_EDGES = 5000, 25_000
MAX_VERTICES_ON_A_MAP, MAX_EDGES_ON_A_MAP = 100_000, 200_000  # a map needs no layout
ENLARGED_ABOVE, WORST_CUT_VERTICES = 30, 5


def vertices_text(count: int) -> str:
    return f"{count:,} {'vertex' if count == 1 else 'vertices'}"


def scene_of(edges: pa.Table, multigraph: bool = False, for_map: bool = False) -> Scene:
    """Return a graph's scene. One that is whole and meant for a map has no places yet."""
    overview = graphcore.analyze(edges, text_ids=True)
    [verdict] = overview.verdicts.to_pylist()
    size = f"{vertices_text(verdict['num_vertices'])}, "
    size += f"{counted(verdict['num_edges'], 'edge')}, {counted(verdict['num_blocks'], 'block')}"
    most_vertices, most_edges = (MAX_VERTICES_ON_A_MAP, MAX_EDGES_ON_A_MAP) if for_map else (MAX_VERTICES, MAX_EDGES)
    if verdict["num_vertices"] <= most_vertices and verdict["num_edges"] <= most_edges:
        tables = "vertices,edges,cut_vertices,witnesses"
        results = graphcore.analyze(edges, tables=tables, multigraph=multigraph, text_ids=True)
        graph = _whole(results)
        if multigraph:
            _mark_parallel(graph, edges)
        scene = (_planar if verdict["is_planar"] else _with_witness)(graph, results)
        scene.is_whole = True
        if not for_map:
            _lay_out(scene, verdict["is_planar"])
    else:
        scene = block_cut_tree_scene(overview.blocks) if verdict["is_planar"] else _witness_alone(edges)
    return dataclasses.replace(scene, verdict=f"{scene.verdict}. {size}")


def _lay_out(scene: Scene, is_planar: bool) -> None:
    scene.places, has_crossings = layout_of(scene.graph, is_planar)
    if is_planar and has_crossings:
        crossings = f"Above {MOST_FOR_ALL_PAIRS:,} vertices, a picture has crossings that it could do without."
        scene.note = f"{scene.note} {crossings}".strip()


def without_structure(scene: Scene) -> Scene:
    """Return a whole scene in plain lines: without its blocks, its cut vertices and its witness."""
    graph = nx.Graph()
    graph.add_nodes_from(scene.graph)
    for u, v, is_parallel in scene.graph.edges(data="parallel", default=False):
        graph.add_edge(u, v, colour=PLAIN_COLOUR, parallel=is_parallel)
    return dataclasses.replace(scene, graph=graph, edge_legend={}, note="", beside=None)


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
        graph.nodes[row["vertex"]]["remark"] = f"splits off {row['num_cut_off']:,}"
    return graph


def _worst_of_each_spur(graph: nx.Graph, cut_vertices: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Choose the cut vertices to name. One that a worse one splits off already would only crowd it."""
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
    return Scene(graph, {}, "Planar", legend, "" if is_listed else "Each block has one colour.")


def _with_witness(graph: nx.Graph, results: graphcore.Results) -> Scene:
    assert results.witnesses is not None
    [row] = results.witnesses[:1].to_pylist()
    alone = witness_scene(row)
    graph.add_nodes_from((vertex, look) for vertex, look in alone.graph.nodes(data=True) if look)
    graph.add_edges_from([(edge["src"], edge["dst"]) for edge in row["edges"]], colour=WITNESS_COLOUR, bold=True)
    legend = {f"{row['kind']} subdivision": WITNESS_COLOUR}
    beside = alone if len(graph) > ENLARGED_ABOVE else None
    return Scene(graph, {}, f"Not planar: it holds a {row['kind']}", legend, beside=beside)


def _witness_alone(edges: pa.Table) -> Scene:
    witnesses = graphcore.analyze(edges, tables="witnesses", text_ids=True).witnesses
    assert witnesses is not None
    [row] = witnesses[:1].to_pylist()
    note = f"Too large to draw: this is the {row['kind']} in block {row['block_id']}."
    return dataclasses.replace(witness_scene(row), verdict=f"Not planar: it holds a {row['kind']}", note=note)


MOST_ON_A_PATH = 4  # the most vertices that are drawn between two branch vertices


def _paths(witness: dict[str, Any]) -> list[list[Hashable]]:
    branches, graph = witness["branch_vertices"], nx.Graph([(edge["src"], edge["dst"]) for edge in witness["edges"]])
    paths = [[start, other] for start in branches for other in graph[start]]
    for path in paths:
        while path[-1] not in branches:
            path.append(next(other for other in graph[path[-1]] if other != path[-2]))
    return [path for path in paths if branches.index(path[0]) < branches.index(path[-1])]


def witness_scene(witness: dict[str, Any]) -> Scene:
    """Return the scene for a row of `witnesses`. A long path is drawn as one line, labelled with its length."""
    paths, graph = _paths(witness), nx.Graph()
    roles = dict.fromkeys(witness["branch_vertices"], "branch vertex")
    if witness["kind"] == "K3,3":  # the sides take turns around a hexagon
        sides = nx.bipartite.color(nx.Graph([(path[0], path[-1]) for path in paths]))
        turns = zip(*([vertex for vertex in roles if sides[vertex] == side] for side in (1, 0)), strict=True)
        roles = {v: f"branch vertex, {'one' if sides[v] else 'other'} side" for turn in turns for v in turn}
    graph.add_nodes_from((vertex, {"role": role}) for vertex, role in roles.items())
    places = {vertex: cmath.rect(3, cmath.tau * (0.25 + turn / len(roles))) for turn, vertex in enumerate(roles)}
    if len(roles) == 6:  # so that the three long lines do not meet in one point
        places = {v: place * cmath.rect(1, 0.12 if sides[v] else -0.12) for v, place in places.items()}
    for start, *inner, end in paths:
        if len(inner) > MOST_ON_A_PATH:
            graph.add_edge(start, end, colour=WITNESS_COLOUR, bold=True, label=counted(len(inner) + 1, "edge"))
            continue
        graph.add_edges_from(pairwise([start, *inner, end]), colour=WITNESS_COLOUR, bold=True)
        way = places[end] - places[start]
        # Lines that run across keep their vertices near their ends, clear of the crossings.
        fractions = [0.11, 0.22, 0.78, 0.89] if abs(way) > 4.5 else [step / (len(inner) + 1) for step in range(1, 5)]
        fractions = fractions[1:] if abs(way) > 4.5 and len(inner) < 3 else fractions
        places |= {vertex: places[start] + fraction * way for vertex, fraction in zip(inner, fractions, strict=False)}
    return Scene(graph, places, f"The {witness['kind']} in block {witness['block_id']}", {})


def subgraph_scene(results: Results, for_map: bool = False) -> Scene:
    """Draw no more removed edges than there are kept ones, since they would cover the picture."""
    assert results.vertices is not None
    assert results.planar_edges is not None
    assert results.removed_edges is not None
    ends, removed = ["graph_id", "src", "dst"], results.removed_edges
    vertices = results.vertices.select(["graph_id", "vertex"]).rename_columns(ends[:2])
    parts = [results.planar_edges.select(ends), vertices, results.verdicts.select(["graph_id"])]
    scene = scene_of(pa.concat_tables(parts, promote_options="default"), for_map=for_map)
    if not len(removed):
        return scene
    verdict = f"Without {counted(len(removed), 'edge')}: {scene.verdict[0].lower()}{scene.verdict[1:]}"
    if not scene.is_whole:
        return dataclasses.replace(scene, verdict=verdict)
    has_weights = "weight" in removed.column_names
    shown = (removed.sort_by([("weight", "descending")]) if has_weights else removed)[: len(results.planar_edges)]
    pairs = zip(shown["src"].to_pylist(), shown["dst"].to_pylist(), strict=True)
    scene.graph.add_edges_from(pairs, colour=REMOVED_COLOUR, dashed=True)
    for _, look in scene.graph.nodes(data=True):  # with the removed edges, these may be no cut vertices
        look.clear()
    which = "heaviest" if has_weights else "first"
    note = f"Of the removed edges, the {which} {len(shown):,} are drawn." if len(shown) < len(removed) else ""
    legend = scene.edge_legend | {"removed": REMOVED_COLOUR}
    return dataclasses.replace(scene, verdict=verdict, edge_legend=legend, note=f"{scene.note} {note}".strip())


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
