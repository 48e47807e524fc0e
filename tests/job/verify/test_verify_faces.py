"""`verify` on `faces`, `dual`, `rings` and `classes`: each check fails on a table that is wrong in its way."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import K5, assorted, edge_table, with_string_ids
from jobs import graphcore_main, one_line_error, run, table_in, timed, write

import graphcore
from pipeline.settings import ResultOptions
from pipeline.verify.bucket import check_bucket
from pipeline.verify.classes import _classify

pytestmark = pytest.mark.usefixtures("without_beam")

TABLES = "--tables=faces,dual,rings,classes"
K4 = "01 02 03 12 13 23"
KITE = "01 12 23 03 02"
THETA = "02 21 03 31 04 41"


def digits(word):
    return [int(digit) for digit in word]


def assert_faults(cases, make_rows, **options):
    """Check all the cases in one bucket. Each is a graph's edges, text for `make_rows`, and part of the fault."""
    edges = edge_table({id: map(digits, case[0].split()) for id, case in enumerate(cases)})
    if "edge_id_column" in options:
        edges = edges.append_column("edge_id", [[id for case in cases for id in range(len(case[0].split()))]])
    rows = {}
    for id, case in enumerate(cases):
        for name, row in make_rows(case[1]):
            rows.setdefault(name, []).append({"graph_id": id, **row})
    tables = {name: pa.Table.from_pylist(own) for name, own in rows.items()}
    faults = check_bucket(edges, tables, ResultOptions(**options)).faults
    found = {id: fault.reason for fault in faults for id in fault.graph_ids.to_pylist()}
    for id, (*case, reason) in enumerate(cases):
        assert reason in found.get(id, "right"), case


def face_rows(text):
    """From words such as "*012/345": a star for an outer face, the vertices and the edge ids. "|" ends a component."""
    words = [(component, word) for component, part in enumerate(text.split("|")) for word in part.split()]
    for face, (component, word) in enumerate(words):
        vertices, has_ids, ids = word.lstrip("*").partition("/")
        row = {"component_id": component, "face_id": face, "is_outer": "*" in word, "vertices": digits(vertices)}
        yield "faces", row | ({"edge_ids": digits(ids)} if has_ids else {})


def dual_rows(text):
    for word in text.split():
        yield "dual", dict(zip(["src", "dst", "left_face", "right_face"], digits(word), strict=True))


def test_false_faces():
    cases = [
        (KITE, "*0321 012 023", "right"),
        (KITE, "*0321 012 023 *", "has no vertex"),
        (KITE, "*0321 012", "lacks a step"),
        (KITE, "*0123 012 023", "a step too many"),
        (KITE, "0321 012 023", "not exactly one outer face"),
        (KITE, "*0321 *012 023", "not exactly one outer face"),
        (KITE, "0321 *012 023", "has a longer face"),
        (KITE, "*0321 012 | 023", "component_id in faces is wrong"),
        (K4, "*012 023 031 132", "right"),
        (K4, "*01230213 0312", "a step too many"),
        (K4, "*01203213 0231", "Euler"),
        ("01 02 03 04 12 13 14 23 24 34", "*012", "a step too many"),
        ("01 22", "*01 | *2", "right"),
        ("01 22", "*01", "lacks a lone vertex"),
        ("01 22", "*2 | *01", "component_id in faces is wrong"),
        ("01 12 02 03", "*02103 012", "right"),
        ("01 12 02 03", "*021 012 03", "do not hang together"),
        ("01 12 23 03 04 15", "*032104 012304", "a step too many"),
        ("01 12 23 03 04 15", "*032104 012315", "a step too many"),
        ("01 12 23 03 04 15", "*032104 015123", "not on its outer face"),
        ("01 01 01", "01 *01 10", "right"),
        ("01 01 01 12 02", "01 012 10 *021", "right"),
        ("01 01 01 12 02", "01 012 *021", "lacks a step"),
    ]
    assert_faults(cases, face_rows, multigraph=True)


def test_false_edge_ids_of_faces():
    cases = [
        ("01 01 01", "*01/01 01/12 01/20", "right"),
        ("01 01 01", "*01/01 01/10 01/22", "do not hang together"),
        ("01 01 01", "*01/01 01/12 01/02", "a step too many"),
        ("01 01 01", "*01/01 01/12 01/2", "an edge id for each step"),
        ("01 22", "*01/00 | *2/", "right"),
        ("01 22", "*01/00 | *2/1", "an edge id for each step"),
    ]
    assert_faults(cases, face_rows, edge_id_column="edge_id")


def test_a_false_dual_alone():
    cases = [
        (KITE, "0110 1210 2320 0302 0221", "right"),
        (KITE, "0110 1210 2320 0302", "lacks a line"),
        (KITE, "1001 1210 2320 0302 0221", "a line too many"),
        (KITE, "0110 1210 2330 0303 0231", "out of range"),
        (KITE, "0110 1210 2320 0302 0212", "not one closed walk"),
        (KITE, "0110 1210 2310 0301 0211", "Euler"),
        (THETA + " 25", "0201 1210 0312 1321 0420 1402 2500", "right"),
        (THETA + " 25", "0201 1210 0312 1321 0420 1402 2522", "not one closed walk"),
        ("01 01 01", "0101 0110 0122", "do not hang together"),
    ]
    assert_faults(cases, dual_rows, multigraph=True)


def test_a_dual_of_other_faces():
    cases = [
        (KITE, ("*0321 012 023", "0110 1210 2320 0302 0221"), "right"),
        (KITE, ("*0321 023 012", "0110 1210 2320 0302 0221"), "a side of a face"),
        ("01 01 01", ("*01 01 01", "0102 0110 0121"), "right"),
        ("01 01 01", ("*01 01 01", "0101 0110 0122"), "do not hang together"),
    ]
    assert_faults(cases, lambda texts: [*face_rows(texts[0]), *dual_rows(texts[1])], multigraph=True)


def test_false_rings():
    def ring_rows(text):
        for ring, word in enumerate(text.split()):
            yield "rings", {"block_id": 0, "ring_id": ring, "vertices": digits(word)}

    k5 = " ".join(f"{u}{v}" for u, v in K5)
    cases = [
        (KITE, "012 023", "right"),
        (KITE, "012", "lacks a ring"),
        (KITE, "012 023 0123", "a ring too many"),
        (KITE, "012 02", "no simple cycle"),
        (KITE, "012 023021", "no simple cycle"),
        (KITE, "012 013", "not in its block"),
        (KITE, "012 210", "not independent"),
        (KITE, "012 0123", "not the shortest"),
        (K4, "0123 0132 012", "right"),
        (K4, "0123 0132 0213", "not independent"),  # Over the real numbers they would be.
        (k5, "012 013 014 023 024 034", "right"),
        (k5, "012 013 014 023 024 123", "not independent"),
        (k5, "01234 01243 01324 01423 02134 012", "right"),
        (k5, "01234 01243 01324 01342 01423 43210", "not independent"),
    ]
    assert_faults(cases, ring_rows)


def test_false_classes():
    def class_rows(text):
        for word in text.split():
            names = ["is_outerplanar", "is_series_parallel", "is_triconnected"]
            yield "classes", dict(zip(names, map(bool, digits(word)), strict=True))

    cases = [
        ("00", "110", "right"),
        (KITE, "110", "right"),
        (THETA, "010", "right"),
        (K4, "001", "right"),
        (KITE, "", "lacks a row"),
        (KITE, "110 110", "a row too many"),
        (KITE, "010", "is_outerplanar"),
        (THETA, "110", "is_outerplanar"),
        (THETA, "000", "is_series_parallel"),
        ("04 41 02 03 12 13 23", "010", "is_series_parallel"),
        ("01 12 02", "111", "is_triconnected"),
        (K4 + " 44", "001", "is_triconnected"),
        (K4 + " 34 35 36 45 46 56", "001", "is_triconnected"),
        (K4 + " 45 46 47 56 57 67", "001", "is_triconnected"),
    ]
    assert_faults(cases, class_rows)


def test_is_triconnected_must_agree_with_the_tree():
    edges = edge_table({"one": map(digits, K4.split()), "two": map(digits, (K4 + " 24 25 34 35 45").split())})
    results = graphcore.analyze(edges, tables="classes,triconnected")
    wrong = results.classes.drop_columns("is_triconnected").append_column("is_triconnected", [[False, True]])
    [fault] = check_bucket(edges, {"classes": wrong, "triconnected": results.triconnected}, ResultOptions()).faults
    assert (len(fault.graph_ids), fault.reason) == (2, "is_triconnected in classes is wrong")


def test_the_reduction_knows_the_outerplanar_blocks():
    for graph in filter(nx.is_biconnected, nx.graph_atlas_g()[3:]):
        with_apex = nx.Graph([*graph.edges, *((-1, vertex) for vertex in graph)])
        assert _classify(*np.array(graph.edges).T)[1] == nx.is_planar(with_apex), graph.edges


@pytest.mark.parametrize("flags", [[TABLES], ["--tables=dual", "--multigraph"], [TABLES, "--edge-id-column=line"]])
def test_right_results_pass(tmp_path, capsys, flags):
    table = edge_table(with_string_ids(assorted(2, 60)))
    edges = write(table.append_column("line", pa.arange(0, len(table)).cast(pa.string())), tmp_path / "edges.parquet")
    assert run(edges, tmp_path / "out", "--skip-bad-rows", *flags) == 0
    assert graphcore_main("verify", "--input", edges, "--output", tmp_path / "out") == 0
    said = capsys.readouterr().out
    assert ("are the shortest" in said) == ("not checked: is_triconnected" in said) == (TABLES in flags)


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--split-components"],
        pytest.param(["--window=1m", "--time-column=time", "--cumulative"], marks=pytest.mark.slow),
    ],
)
def test_graphs_with_too_many_rings(tmp_path, capsys, flags):
    fan = [(u + 10, v + 10) for u, v in [*nx.path_graph(9).edges, *nx.star_graph(8).edges]]
    graphs = {"k5": [*K5, (0, 0)], "fan": fan, "wheel": [(u + 20, v + 20) for u, v in nx.wheel_graph(6).edges]}
    table = timed(graphs, 0).drop_columns(["graph_id"] if "--split-components" in flags else [])
    edges, out = write(table, tmp_path / "edges.parquet"), tmp_path / "out"
    assert run(edges, out, "--tables=rings", "--max-rings=5", *flags) == 0
    [shard] = (path for path in out.rglob("rejects/*.parquet") if len(pq.read_table(path)))
    assert table_in(shard.parent.parent, "rejects", "reason", "num_rows") == [("too_many_rings", 11)]
    capsys.readouterr()
    assert graphcore_main("verify", "--input", edges, "--output", out, "--buckets=3") == 0
    assert capsys.readouterr().out.startswith("verified 2 graphs: ")

    # Under a lower limit the wheel should have been rejected too, and under a higher one K5 should not have been.
    manifests = {path: path.read_text() for path in out.rglob("_manifest.json")}
    for limit in (4, 11):
        for path, text in manifests.items():
            path.write_text(text.replace('"max_rings": 5', f'"max_rings": {limit}'))
        assert graphcore_main("verify", "--input", edges, "--output", out) != 0
        assert "rejects " in one_line_error(capsys)
