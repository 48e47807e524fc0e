"""`graphcore draw`."""

import datetime
import random
import uuid
from fractions import Fraction
from itertools import combinations
from xml.etree import ElementTree

import networkx as nx
import pytest
import workloads
from graphs import K5, K33, edge_table, near_planar
from jobs import graphcore_main, one_line_error, write

from pipeline.draw import finding
from pipeline.draw.scenes import WITNESS_COLOUR, scene_of

SVG = "{http://www.w3.org/2000/svg}"


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def lies_on(point, a, b):
    return turn(a, b, point) == 0 and min(a, b) <= point <= max(a, b)


def crossings(scene):
    """In exact arithmetic. A vertex on an edge that is not its own counts too."""
    at = {vertex: tuple(map(Fraction, place)) for vertex, place in scene.places.items()}
    lines = [(at[u], at[v]) for u, v in scene.graph.edges]
    assert len(set(at.values())) == len(scene.graph)
    touching = sum(lies_on(point, *line) for line in lines for point in at.values() if point not in line)
    return touching + sum(
        turn(a, b, c) * turn(a, b, d) < 0 and turn(c, d, a) * turn(c, d, b) < 0
        for (a, b), (c, d) in combinations(lines, 2)
    )


def planar_graphs():
    rng = random.Random(4)
    yield from [[(1, None)], [(None, None)], [(1, 2)], [(1, 2), (2, 3)], K5[1:], K33[1:]]
    yield from (workloads.SHAPES[shape](16).tolist() for shape in workloads.SHAPES)
    yield list(nx.cartesian_product(nx.cycle_graph(3), nx.path_graph(14)).edges)  # nested triangles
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
def test_no_two_edges_of_a_planar_graph_cross(edges):
    rows = [tuple(end if end is None else str(end) for end in edge) for edge in edges]
    scene = scene_of(edge_table({0: rows}))
    graph = nx.Graph([row for row in rows if None not in row])
    assert nx.utils.edges_equal(scene.graph.edges, graph.edges)
    assert crossings(scene) == 0
    assert {vertex for vertex, role in scene.graph.nodes(data="role") if role} == set(nx.articulation_points(graph))


def test_the_witness_stands_out():
    scene = scene_of(edge_table({0: list(nx.petersen_graph().edges)}))
    assert crossings(scene) > 0
    witness = nx.Graph([(u, v) for u, v, colour in scene.graph.edges(data="colour") if colour == WITNESS_COLOUR])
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
    long_way = [(0, 10), *((vertex, vertex + 1) for vertex in range(10, 1000)), (1000, 1)]
    texts = draw({1: K5[1:] + long_way}, 1)
    assert {"992 edges", "0", "4"} <= set(texts)
    assert any(text.startswith("Too large to draw: this is the K5 in block 0") for text in texts)
    texts = draw({1: [*workloads.grid(900).tolist(), (0, -1)]}, 1)
    assert {"900", "2", "Too large to draw: this is its block-cut tree."} <= set(texts)
    assert any("of 5,000 blocks" in text for text in draw({1: workloads.spokes(5000, -1).tolist()}, 1))


def test_only_the_row_groups_that_may_hold_the_graph_are_read(draw, monkeypatch):
    parts, read_part = [], finding.read_part
    monkeypatch.setattr(
        finding, "read_part", lambda source, part, ids: parts.append(part) or read_part(source, part, ids)
    )
    assert any("10 edges" in text for text in draw(dict.fromkeys(range(100), K5), 42, row_group_size=25))
    assert sum(part.num_rows for part in parts) == 50


def test_a_partition_and_a_png(tmp_path):
    write(edge_table({"a": K5}), tmp_path / "in" / "day=1" / "0.parquet")
    damaged = write(edge_table({"a": K33}), tmp_path / "in" / "day=2" / "0.parquet")
    damaged.write_bytes(b"PAR1" + b"\xff" * 60 + damaged.read_bytes()[64:])
    key = ["--graph-column", "day", "--graph-column", "graph_id", "--graph-id", 1, "--graph-id", "a"]
    assert graphcore_main("draw", "--input", tmp_path / "in", *key, "--output", tmp_path / "a.png") == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("graph_id", "flags", "message"),
    [(2, [], "no graph '2'"), ("x", [], "of type int64"), (1, ["--output", "a.pdf"], ".svg or .png")],
)
def test_wrong_usage(draw, capsys, graph_id, flags, message):
    assert draw({1: K5}, graph_id, *flags) == 2
    assert message in one_line_error(capsys)
