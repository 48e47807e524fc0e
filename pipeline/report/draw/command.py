"""The steps of `graphcore draw`: read one graph, analyse it, build its scene, and write the picture."""

import dataclasses
import io
import re
import warnings

import pyarrow as pa
import pyarrow.parquet as pq

from graphcore.algorithms.drawing.layout import layout_of
from graphcore.analysis import analyze_edges
from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from pipeline import storage
from pipeline.console import counted, warn
from pipeline.read.listing import list_with_vertices
from pipeline.read.plan import make_plan
from pipeline.report.draw import scenes
from pipeline.report.draw.coordinates import read_coordinates
from pipeline.report.draw.graph_rows import find_graph
from pipeline.report.draw.maps import put_on_map
from pipeline.report.draw.network import Network
from pipeline.report.draw.outage import Outage, worst_failure
from pipeline.report.draw.request import Request
from pipeline.report.draw.scenario import failures_in_scenario
from pipeline.report.draw.scene import Scene
from pipeline.settings import JobOptions

# The most vertices and edges of a graph that is drawn whole. A map may have more, since it needs no layout.
LIMITS, LIMITS_ON_A_MAP = (5000, 25_000), (100_000, 200_000)


def draw(options: JobOptions, request: Request) -> None:
    """Write the picture that the request asks for, or the positions of its vertices, and print its caption."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Warnings about the input are left to `run`.
        scene, vertices = _build_scene(options, request)
    if request.format == "parquet":
        places = [scene.places.get(vertex) for vertex in vertices.to_pylist()]
        x, y = (pa.array([getattr(at, part, None) for at in places], pa.float64()) for part in ("real", "imag"))
        pq.write_table(pa.table({"vertex": vertices, "x": x, "y": y}), table := io.BytesIO())
        contents, what = table.getvalue(), "Positions"
    else:
        from pipeline.report.draw.rendering import render  # Only a picture needs matplotlib.

        contents, what = render(scene, ", ".join(request.graph_id), request.format), "Picture"
    storage.write_bytes(request.path, contents)
    print(f"{scene.verdict}.", *scene.notes, f"{what} in {request.path}")


def _build_scene(options: JobOptions, request: Request) -> tuple[Scene, pa.ChunkedArray]:
    """Read and analyse the requested graph. Return the `Scene` to draw, and the graph's vertices.

    The layout may take long, so everything that can raise an input error is done before it.
    """
    files = list_with_vertices(options)
    graph_files = [listed for listed in files if not listed.has_scenarios]
    plan = make_plan(graph_files if request.scenario is None else files, options)
    rows = find_graph(plan, options, request.graph_id)
    coordinates = request.columns and read_coordinates(graph_files, options, request.graph_id, request.columns)
    tables, removed = _analyze(rows, plan.ids._replace(graph=pa.int64()), options)
    [verdict], witnesses = tables["verdicts"].to_pylist(), tables["witnesses"][:1].to_pylist()
    most_vertices, most_edges = LIMITS_ON_A_MAP if coordinates else LIMITS
    is_drawn_whole = verdict["num_vertices"] <= most_vertices and verdict["num_edges"] <= most_edges
    if request.format == "parquet" and not is_drawn_whole:
        raise InputError("the graph is too large to draw whole: if it is planar, call graphcore.planar_layout on it")

    outage = None
    if is_drawn_whole or options.supply_column:
        network = Network(rows, options)
    if options.supply_column:
        subject, failures = "The outage of", request.failures(plan.ids)
        if request.scenario is not None:
            subject = f"Scenario {request.scenario} is the outage of"
            failures = list(failures_in_scenario(request.scenario, request.graph_id, plan, options))
        outage = Outage(network, failures or worst_failure(tables["outages"]))
        outage_text = outage.describe(subject if failures else None, bool(options.load_column))

    if is_drawn_whole:
        # An outage on a map is easier to see without the graph's structure.
        is_plain = outage and coordinates and not options.vertex_limit
        scene = scenes.plain_scene(tables)
        if not is_plain:
            if not removed:  # The removed edges may bypass a cut vertex of the planar subgraph.
                scenes.mark_cut_vertices(scene.graph, tables["cut_vertices"])
            if witnesses:
                scenes.mark_witness(scene, witnesses[0])
            else:
                scenes.colour_blocks(scene, tables)
        if not coordinates:
            scene.places = layout_of(scene.graph, verdict["is_planar"])
        if removed:
            scenes.add_removed_edges(scene, removed)
        network.mark_edges(scene.graph)
        if outage:
            outage.mark(scene.graph)
        if request.columns and coordinates:
            put_on_map(scene, coordinates, request.columns)
    else:
        if coordinates:
            warn("--x-column and --y-column have no effect: the graph is too large, so draw a part of it with --where")
        if witnesses:
            scene = scenes.witness_scene(witnesses[0])
            scene.notes.append("Too large to draw: this is the {kind} in block {block_id}.".format_map(witnesses[0]))
        else:
            scene = scenes.block_cut_tree_scene(tables["blocks"])

    if outage:
        scene.notes.insert(0, outage_text)
    scene.verdict = f"Not planar: it holds a {witnesses[0]['kind']}" if witnesses else "Planar"
    if removed:
        scene.verdict = f"Without {counted(len(removed), 'edge')}: planar"
    sizes = counted(verdict["num_edges"], "edge"), counted(verdict["num_blocks"], "block")
    scene.verdict += f". {scenes.vertices_text(verdict['num_vertices'])}, {', '.join(sizes)}"
    return scene, tables["vertices"]["vertex"]


def _analyze(rows: pa.Table, ids: IdTypes, given: JobOptions) -> tuple[scenes.Tables, pa.Table | None]:
    """Analyse the rows of one graph. Return its result tables by name, and the edges removed by --planar-subgraph.

    If no edge was removed, the second result is None. Otherwise the tables describe the planar subgraph, except for
    `outages`, which still describes the whole graph.
    """
    names = [*scenes.TABLES]
    if given.supply_column:
        names.append("outages")
    if given.vertex_limit:
        names += ["planar_edges", "removed_edges"]
    options = dataclasses.replace(given.without_feed(), strict=False, scenarios=(), tables=tuple(names))
    if not given.uses_weights:  # The table `edges` would otherwise demand a weight of each edge.
        rows = rows.select([name for name in rows.column_names if name != "weight"])
        options = dataclasses.replace(options, weight_column=None)
    try:
        tables = vars(analyze_edges(rows, ids, options, is_whole_input=False))
    except InputError as error:  # The rows have 0 in place of the graph's id.
        raise InputError(re.sub(r"\bgraph 0\b", "the graph", str(error))) from None
    if not tables["verdicts"]:
        raise InputError(f"the graph has more than {options.vertex_limit:,} vertices: raise --max-subgraph-vertices")
    if not tables["removed_edges"]:
        return tables, None
    vertices = tables["vertices"].select(["graph_id", "vertex"]).rename_columns(["graph_id", "src"])
    kept = pa.concat_tables(
        [tables["planar_edges"].select(["graph_id", "src", "dst"]), vertices], promote_options="default"
    )
    subgraph = analyze_edges(kept, ids, JobOptions(tables=scenes.TABLES, text_ids=True, max_graph_edges=len(kept)))
    return vars(subgraph) | {"outages": tables["outages"]}, tables["removed_edges"]
