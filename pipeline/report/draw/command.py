"""Find the graph, choose the scene, and write the picture."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.analysis import Results, analyze_edges
from graphcore.batches.batch import NUM_ENDS, batches_of
from graphcore.batches.buckets import Gathered
from graphcore.batches.codes import widened
from graphcore.edges.attributes import ATTRIBUTES
from graphcore.edges.id_types import IdTypes
from graphcore.edges.selecting import masked
from graphcore.errors import InputError
from graphcore.results.rejects import usable_rows
from pipeline import storage
from pipeline.report.draw.finding import find_graph
from pipeline.report.draw.outage import Failures, Outage
from pipeline.report.draw.rendering import Scene, render
from pipeline.report.draw.scenes import is_drawn_whole, scene_of, subgraph_scene
from pipeline.settings import JobOptions

BARE = ["graph_id", "src", "dst"]


def draw(options: JobOptions, graph_id: Sequence[str], failures: Failures, path: str) -> None:
    kind = path.rpartition(".")[2].lower()
    if kind not in ("svg", "png"):
        raise InputError(f"cannot tell the picture's format from {path}: end its name with .svg or .png")
    if any(failures) and not options.supply_column:
        raise InputError("an outage needs --supply-column: add that, or leave the outage out")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # a run tells of those
        scene = _scene(find_graph(options, graph_id), options, failures)
    storage.write_bytes(path, render(scene, ", ".join(graph_id), kind))
    print(" ".join(filter(None, [f"{scene.verdict}.", scene.note.replace("\n", " "), f"Picture in {path}"])))


def _scene(rows: pa.Table, options: JobOptions, failures: Failures) -> Scene:
    if rows.column_names == BARE and not options.vertex_limit:
        return scene_of(rows, options.multigraph)
    options = dataclasses.replace(options, strict=False)
    ids = IdTypes(pa.int64(), rows["src"].type, rows["edge_id"].type if options.edge_id_column else pa.null())
    rows = _present_rows(rows, ids, options) if options.is_edge_feed else rows
    options = options.without_feed()
    tables = ("vertices", "edges", *(["outages"] if options.supply_column else []))
    tables += ("planar_edges", "removed_edges") if options.vertex_limit else ()
    results = analyze_edges(rows, ids, dataclasses.replace(options, tables=tables))
    if options.vertex_limit and not len(results.verdicts):
        raise InputError(f"the graph has more than {options.vertex_limit:,} vertices: raise --max-subgraph-vertices")
    scene = (
        subgraph_scene(results) if options.vertex_limit else scene_of(_bare(rows, results, options), options.multigraph)
    )
    if options.supply_column:
        outage = Outage(rows, results, options, failures)
        scene.note = "\n".join(filter(None, [outage.text, scene.note]))
        if is_drawn_whole(results.verdicts):
            outage.mark(scene)
    return scene


def _bare(rows: pa.Table, results: Results, options: JobOptions) -> pa.Table:
    """Return the graph that the attributes leave: a row for each line, each vertex, and the graph itself."""
    assert results.vertices is not None
    assert results.edges is not None
    lines = results.edges if options.edge_id_column else rows
    if not options.edge_id_column and options.weight_column:
        lines = rows.filter(pc.field("weight") >= (-float("inf") if options.min_weight is None else options.min_weight))
    vertices = results.vertices.select(["graph_id", "vertex"]).rename_columns(BARE[:2])
    return pa.concat_tables([lines.select(BARE), vertices, rows.select(["graph_id"])[:1]], promote_options="default")


def _present_rows(changes: pa.Table, ids: IdTypes, options: JobOptions) -> pa.Table:
    """Return what a change feed leaves, with a row for the graph itself."""
    parts = [changes.select(["graph_id"])[:1]]
    for batch in (Gathered.of(one, options).batch for one in batches_of(usable_rows(changes, ids, options)[0], ids)):
        src, dst = (batch.vertices.decode(widened(end)) for end in (batch.src, batch.dst))
        dst = masked(dst, np.asarray(batch.attributes[NUM_ENDS]) == 2)
        parts.append(pa.table({"graph_id": pa.repeat(0, len(src)), "src": src, "dst": dst, **batch.attributes}))
    names = [name for name in changes.column_names if name not in ATTRIBUTES or not ATTRIBUTES[name].is_of_changes]
    return pa.concat_tables([changes[:0], *parts], promote_options="default").select(names)
