"""Find the graph, choose the scene, and write the picture."""

import dataclasses
import re
import warnings

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.analysis import Results, analyze_edges
from graphcore.batches.batch import batches_of
from graphcore.batches.lookalikes import refuse_lookalike_vertices
from graphcore.errors import InputError
from pipeline import storage
from pipeline.console import warn
from pipeline.read.listing import list_with_vertices
from pipeline.read.plan import Plan, make_plan
from pipeline.report.draw.coordinates import read_coordinates
from pipeline.report.draw.finding import find_graph, ids_of
from pipeline.report.draw.network import Network
from pipeline.report.draw.outage import Outage, worst_failure
from pipeline.report.draw.own_map import put_on_map
from pipeline.report.draw.rendering import Scene, render
from pipeline.report.draw.request import Request
from pipeline.report.draw.scenario import failures_in_scenario
from pipeline.report.draw.scenes import scene_of, subgraph_scene, without_structure
from pipeline.settings import JobOptions

BARE = ["graph_id", "src", "dst"]


def draw(options: JobOptions, request: Request) -> None:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # a run tells of those
        scene = _scene(options, request)
    storage.write_bytes(request.path, render(scene, ", ".join(request.graph_id), request.format))
    print(" ".join(filter(None, [f"{scene.verdict}.", scene.note.replace("\n", " "), f"Picture in {request.path}"])))


def _scene(given: JobOptions, request: Request) -> Scene:
    """Read and check all that the request names before the layout, which may take long."""
    files = list_with_vertices(given)
    graph_files = [listed for listed in files if not listed.has_scenarios]
    plan = make_plan(graph_files if request.scenario is None else files, given)
    rows = find_graph(plan, given, request.graph_id)
    coordinates = request.coordinates and read_coordinates(graph_files, given, request.graph_id, request.coordinates)
    tables = ("vertices", "edges", *(["outages"] if given.supply_column else []))
    tables += ("planar_edges", "removed_edges") if given.vertex_limit else ()
    options = dataclasses.replace(given.without_feed(), strict=False, scenarios=(), tables=tables)
    if not given.uses_weights:  # Then an edge need not have a weight.
        rows = rows.select([name for name in rows.column_names if name != "weight"])
        options = dataclasses.replace(options, weight_column=None)
    try:
        results = _analyzed(rows, options)
    except InputError as error:  # The rows have 0 in place of the graph's id.
        raise InputError(re.sub(r"\bgraph 0\b", "the graph", str(error))) from None
    network = Network(rows, options) if options.supply_column or options.one_way_option else None
    outage = _outage(network, results, plan, given, request) if network and results and options.supply_column else None
    scene = _structure(rows, results, options, bool(coordinates))
    if scene.is_whole and outage and coordinates and not options.vertex_limit:
        scene = without_structure(scene)
    if outage:
        scene.note = "\n".join(filter(None, [outage.text, scene.note]))
    if not scene.is_whole:
        if coordinates:
            warn("--x-column and --y-column have no effect: the graph is too large, so draw a part of it with --where")
        return scene
    if network:
        network.mark_arrows(scene)
    if outage:
        outage.mark(scene)
    if coordinates and request.coordinates:
        put_on_map(scene, coordinates, request.coordinates)
    return scene


def _analyzed(rows: pa.Table, options: JobOptions) -> Results | None:
    """Return None for rows without attributes, which are only checked. The scene has its own analysis of those."""
    if rows.column_names == BARE and not options.vertex_limit:
        for batch in batches_of(rows, ids_of(rows)):
            refuse_lookalike_vertices(batch, options)
        return None
    results = analyze_edges(rows, ids_of(rows), options, is_whole_input=False)
    if options.vertex_limit and not len(results.verdicts):
        raise InputError(f"the graph has more than {options.vertex_limit:,} vertices: raise --max-subgraph-vertices")
    return results


def _structure(rows: pa.Table, results: Results | None, options: JobOptions, for_map: bool) -> Scene:
    if results and options.vertex_limit:
        return subgraph_scene(results, for_map)
    return scene_of(_bare(rows, results, options) if results else rows, bool(options.multigraph), for_map)


def _outage(network: Network, results: Results, plan: Plan, options: JobOptions, request: Request) -> Outage:
    is_named = request.scenario is not None or any(request.failures)
    if request.scenario is not None:
        failures = failures_in_scenario(network, request.scenario, request.graph_id, plan, options)
    else:
        failures = request.failures.found_in(network) if is_named else worst_failure(results.outages)
    return Outage(network, failures, is_named, bool(options.load_column))


def _bare(rows: pa.Table, results: Results, options: JobOptions) -> pa.Table:
    """Return the graph that the attributes leave: a row for each line, each vertex, and the graph itself."""
    assert results.vertices is not None
    assert results.edges is not None
    lines = results.edges if options.edge_id_column else rows
    if not options.edge_id_column and options.weight_column:
        lines = rows.filter(pc.field("weight") >= (-float("inf") if options.min_weight is None else options.min_weight))
    vertices = results.vertices.select(["graph_id", "vertex"]).rename_columns(BARE[:2])
    return pa.concat_tables([lines.select(BARE), vertices, rows.select(["graph_id"])[:1]], promote_options="default")
