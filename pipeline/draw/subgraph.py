"""A graph's planar subgraph, drawn without crossings, with the removed edges over it."""

import dataclasses

import pyarrow as pa

from graphcore.analysis import Results
from pipeline.console import counted
from pipeline.draw.scene import REMOVED_COLOUR, Scene
from pipeline.draw.scenes import MAX_EDGES, MAX_VERTICES, scene_of


def subgraph_scene(results: Results) -> Scene:
    """Draw no more removed edges than there are kept ones, since they would cover the picture."""
    assert results.vertices is not None
    assert results.planar_edges is not None
    assert results.removed_edges is not None
    ends, removed = ["graph_id", "src", "dst"], results.removed_edges
    vertices = results.vertices.select(["graph_id", "vertex"]).rename_columns(ends[:2])
    parts = [results.planar_edges.select(ends), vertices, results.verdicts.select(["graph_id"])]
    scene = scene_of(pa.concat_tables(parts, promote_options="default"))
    if not len(removed):
        return scene
    verdict = f"Without {counted(len(removed), 'edge')}: {scene.verdict[0].lower()}{scene.verdict[1:]}"
    if len(vertices) > MAX_VERTICES or len(results.planar_edges) > MAX_EDGES:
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
