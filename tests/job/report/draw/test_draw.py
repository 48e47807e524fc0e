"""`graphcore draw`."""

import datetime
import random
import sys
import uuid
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import workloads
from drawings import is_plane
from graphs import K5, K33, edge_table, near_planar
from jobs import graphcore_main, one_line_error, text_file, write
from matplotlib.path import Path

import graphcore
from pipeline.report.draw import graph_rows
from pipeline.report.draw.scene import WITNESS_COLOUR

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def scene_of(drawing, tmp_path):
    return lambda edges: drawing("--input", write(edges, tmp_path / "e.parquet"), "--one-graph")


def positions(scene):
    return {vertex: (at.real, at.imag) for vertex, at in scene.places.items()}


def planar_graphs():
    rng = random.Random(4)
    yield from [[(1, None)], [(None, None)], [(1, 2)], [(1, 2), (2, 3)], K5[1:], K33[1:]]
    yield from (workloads.SHAPES[shape](16).tolist() for shape in workloads.SHAPES)
    yield list(nx.cartesian_product(nx.cycle_graph(3), nx.path_graph(14)).edges)  # nested triangles
    yield list(nx.cartesian_product(nx.cycle_graph(3), nx.path_graph(60)).edges)  # which Tutte's drawing cannot part
    yield workloads.delaunay(1000, np.random.default_rng(0))[:2000].tolist()
    for _ in range(12):
        graph = nx.Graph()
        for shift in range(0, rng.randint(1, 4) * 100, 100):
            part = nx.Graph([(u + shift, v + shift) for u, v in near_planar(rng, 14)])
            if nx.is_planar(part):
                joint = {next(iter(part)): rng.choice(list(graph))} if graph and rng.random() < 0.6 else {}
                graph.update(nx.relabel_nodes(part, joint))
        yield [*graph.edges, (999, None)]


@pytest.mark.parametrize("edges", list(planar_graphs()))
@pytest.mark.slow
def test_no_two_edges_of_a_planar_graph_cross(scene_of, edges):
    rows = [tuple(end if end is None else str(end) for end in edge) for edge in edges]
    scene = scene_of(edge_table({0: rows}))
    graph = nx.Graph([row for row in rows if None not in row])
    assert nx.utils.edges_equal(scene.graph.edges, graph.edges)
    assert is_plane(scene.graph.edges, positions(scene))
    assert positions(scene) == graphcore.planar_layout(rows)
    assert {vertex for vertex, role in scene.graph.nodes(data="role") if role} == set(nx.articulation_points(graph))


def test_a_grid_keeps_its_shape(scene_of):
    scene = scene_of(edge_table({0: workloads.grid(17 * 17).tolist()}))
    ways = np.array([scene.places[u] - scene.places[v] for u, v in scene.graph.edges])
    assert (len(ways), is_plane(scene.graph.edges, positions(scene))) == (544, True)
    assert np.abs(ways).max() < 1.5 * np.abs(ways).min()
    assert np.minimum(abs(ways.real), abs(ways.imag)).max() < 0.25


def test_the_largest_face_is_outside_and_trees_hang_outward(scene_of):
    rim = workloads.ring(12)
    edges = [*workloads.SHAPES["wheel"](12).tolist(), *((vertex, 100 + vertex) for vertex in range(0, 12, 2))]
    places = scene_of(edge_table({0: [*edges, (0, 50), (50, 1), (3, 60), (60, 12), (60, 4)]})).places
    outline = Path([(places[vertex].real, places[vertex].imag) for vertex in rim[:, 0]])
    assert {v for v, at in places.items() if v >= 12 and outline.contains_point((at.real, at.imag))} == {12, 60}


def test_the_witness_stands_out(scene_of):
    scene = scene_of(edge_table({0: list(nx.petersen_graph().edges)}))
    assert not is_plane(scene.graph.edges, positions(scene))
    witness = nx.Graph([(u, v) for u, v, pen in scene.graph.edges(data="pen") if pen.color == WITNESS_COLOUR])
    assert not nx.is_planar(witness)
    assert {vertex for vertex, role in scene.graph.nodes(data="role") if role} == {
        v for v, d in witness.degree if d == 3
    }


@pytest.fixture
def draw(tmp_path):
    def texts(graphs, graph_id, *flags, **settings):
        edges = write(edge_table(graphs), tmp_path / "edges.parquet", **settings)
        status = graphcore_main(
            "draw", "--input", edges, "--graph-id", graph_id, "--output", tmp_path / "a.svg", *flags
        )
        return status or [text.text for text in ElementTree.parse(tmp_path / "a.svg").iter(f"{SVG}text")]

    return texts


@pytest.mark.slow
def test_ids_appear_as_typed(draw):
    name = "<b>$x$</b>"
    texts = draw({name: [(f"${u}$ & <i>", f"${v}$ & <i>") for u, v in K5] + [("a\x00", None)]}, name)
    assert {name, "$4$ & <i>", "a\\x00"} <= set(texts)


@pytest.mark.parametrize("graph_id", [7, datetime.date(2026, 1, 2), uuid.UUID(int=5)])
def test_ids_of_any_type_are_found(draw, graph_id):
    assert str(graph_id) in draw({graph_id: K5}, graph_id)


@pytest.mark.slow
def test_a_large_graph_gets_its_witness_or_its_block_cut_tree(draw):
    long_way = [(0, 10), *((vertex, vertex + 1) for vertex in range(10, 6000)), (6000, 1)]
    texts = draw({1: K5[1:] + long_way}, 1)
    assert {"5,992 edges", "0", "4"} <= set(texts)
    assert any(text.startswith("Too large to draw: this is the K5 in block 0") for text in texts)
    texts = draw({1: [*workloads.grid(6400).tolist(), (0, -1)]}, 1)
    assert {"6,400", "2", "Too large to draw: this is its block-cut tree."} <= set(texts)
    assert any("block-cut tree" in text for text in draw({1: [(v, None) for v in range(5001)]}, 1))
    assert "20 of 5,000 blocks" in " ".join(draw({1: workloads.spokes(5000, -1).tolist()}, 1))


@pytest.mark.slow
def test_thousands_of_vertices_are_drawn_with_the_witness_beside_them(draw, capfd):
    edges = [*workloads.grid(2500).tolist(), (510, 1990), (0, -1), (-1, -2), (-2, -3)]
    texts = draw({1: edges}, 1)
    assert [text for text in texts if "(splits off" in text] == ["0 (splits off 3)"]  # one name for the whole spur
    assert any(text.startswith("The K3,3 in block") for text in texts)
    assert capfd.readouterr().err == ""


def test_a_doubled_line_is_no_bridge_in_a_multigraph(draw):
    graph = {1: [(1, 2), (2, 1)]}
    assert {"bridge", "parallel edges"} & set(draw(graph, 1)) == {"bridge"}
    assert {"bridge", "parallel edges"} & set(draw(graph, 1, "--multigraph")) == {"parallel edges"}


def test_only_the_row_groups_that_may_hold_the_graph_are_read(draw, monkeypatch):
    parts, read_part = [], graph_rows.read_part
    monkeypatch.setattr("pipeline.read.source.ROWS_PER_READ", 25)
    monkeypatch.setattr(
        graph_rows, "read_part", lambda source, part, ids: parts.append(part) or read_part(source, part, ids)
    )
    assert any("10 edges" in text for text in draw(dict.fromkeys(range(100), K5), 42, row_group_size=25))
    assert sum(part.num_rows for part in parts) == 50


def test_a_table_has_the_librarys_positions(drawing, tmp_path, monkeypatch):
    edges = [(2**63 + u, 2**63 + v) for u, v in [*nx.cubical_graph().edges, (9, 9)]]
    table = pa.table([pa.array(ends, pa.uint64()) for ends in zip(*edges, strict=True)], ["src", "dst"])
    flags = ["--input", write(table, tmp_path / "e.parquet"), "--one-graph", "--output", tmp_path / "at.parquet"]
    for module in ("matplotlib", "pipeline.report.draw.rendering"):  # A table needs neither.
        monkeypatch.setitem(sys.modules, module, None)
    drawing(*flags)
    rows = pq.read_table(tmp_path / "at.parquet").to_pylist()
    assert {row["vertex"]: (row["x"], row["y"]) for row in rows} == graphcore.planar_layout(edges[::-1])
    monkeypatch.setattr("pipeline.report.draw.command.LIMITS", (8, 12))
    assert "planar_layout" in drawing.refusal(*flags)


def test_a_partition_and_a_png(tmp_path):
    write(edge_table({"a": K5}), tmp_path / "in" / "day=1" / "0.parquet")
    damaged = write(edge_table({"a": K33}), tmp_path / "in" / "day=2" / "0.parquet")
    damaged.write_bytes(b"PAR1" + b"\xff" * 60 + damaged.read_bytes()[64:])
    key = ["--graph-column", "day", "--graph-column", "graph_id", "--graph-id", 1, "--graph-id", "a"]
    assert graphcore_main("draw", "--input", tmp_path / "in", *key, "--output", tmp_path / "a.png") == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("graph_id", "flags", "message"),
    [(2, [], "no graph '2'"), ("x", [], "of type int64"), (1, ["--output", "a.pdf"], ".svg, .png or .parquet")],
)
def test_wrong_usage(draw, capsys, graph_id, flags, message):
    assert draw({1: K5}, graph_id, *flags) == 2
    assert message in one_line_error(capsys)


def test_only_the_first_cut_vertex_of_a_spur_is_named(scene_of):
    edges = [*nx.cycle_graph(20).edges, *nx.path_graph([0, 20, 21, 22]).edges, *nx.path_graph([7, 30, 31]).edges]
    remarks = nx.get_node_attributes(scene_of(edge_table({1: edges})).graph, "remark")
    assert remarks == {0: "splits off 3", 7: "splits off 2"}


@pytest.mark.parametrize("last", ["g,3,4,,x", ",3,4"])
def test_k5_is_not_drawn_as_planar_for_a_bad_row(drawing, tmp_path, last):
    rows = "".join(f"g,{u},{v}\n" for u in range(3) for v in range(u + 1, 5))
    flags = ["--input", text_file(tmp_path / "e.csv", f"graph_id,src,dst\n{rows}{last}\n"), "--graph-id=g"]
    assert "row 9 of" in drawing.refusal(*flags)
    assert drawing(*flags, "--skip-bad-rows").graph.number_of_edges() == 9


def test_vertices_that_look_alike_are_refused_as_in_a_run(drawing, tmp_path):
    flags = ["--input", write(edge_table({"g": [("a", "b"), ("b", "a ")]}), tmp_path / "e.parquet"), "--graph-id=g"]
    assert "--text-ids" in drawing.refusal(*flags)
    assert len(drawing(*flags, "--text-ids").graph) == 3
