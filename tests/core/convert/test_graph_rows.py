"""`analyze` on tables with one row for each graph, and on fields of structs."""

import json
from datetime import date

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse
from apache_beam.testing.util import assert_that, equal_to
from graphs import GRAPH_ROWS, K5, NUMBERED, edge_table, numbered_edges
from jobs import assert_reads_as, results_of, write

import graphcore
from graphcore import InputError
from graphcore.beam import AnalyzeGraphs


@pytest.mark.parametrize("form", GRAPH_ROWS)
@pytest.mark.parametrize("holder", [pa.table, dict, lambda columns: pa.table(columns).to_pylist()])
def test_each_form_gives_the_edge_tables_rows(form, holder):
    found = results_of(holder(GRAPH_ROWS[form](NUMBERED)), tables="all", directed=True)
    assert found == results_of(numbered_edges(NUMBERED), tables="all", directed=True)


@pytest.mark.writers
@pytest.mark.parametrize("form", GRAPH_ROWS)
def test_frames(form):
    import polars

    table = pa.table(GRAPH_ROWS[form](NUMBERED))
    assert results_of(table.to_pandas()) == results_of(polars.from_arrow(table)) == results_of(numbered_edges(NUMBERED))


@pytest.mark.parametrize("form", GRAPH_ROWS)
@pytest.mark.parametrize("options", [{}, {"max_graph_edges": 12}, {"where": "graph_id>9"}, {"min_weight": 3}])
def test_random_rows_agree_with_the_edge_table(form, options):
    random = np.random.default_rng(7)
    graphs = [(size, random.integers(size, size=(random.integers(12), 2)).tolist()) for size in [1, 4, 9] * 20]
    ids = random.integers(45, size=len(graphs)).tolist()  # Some graphs are in several rows.
    weights = [random.integers(1, 9, len(edges)).tolist() for _, edges in graphs]
    rows = pa.table(GRAPH_ROWS[form](graphs) | {"graph_id": ids, "w": weights})
    flat = []
    for graph, (size, edges), numbers in list(zip(ids, graphs, weights, strict=True))[3:]:
        flat += [(graph, u, v, weight) for (u, v), weight in zip(edges, numbers, strict=True)]
        flat += [(graph, vertex, None, None) for vertex in np.setdiff1d(range(size), edges).astype(int).tolist()]
        flat += [] if edges else [(graph, None, None, None)]
    flat = pa.table(list(zip(*flat, strict=True)), ["graph_id", "src", "dst", "w"])
    options = {"tables": "vertices,edges", "weight_column": "w" if "min_weight" in options else None, **options}
    assert results_of(pa.concat_tables([rows[3:20], rows[20:]]), **options) == results_of(flat, **options)


def test_graphs_keep_their_order_and_matrices_are_lists():
    rows = [{"edge_index": np.zeros((2, 0), int)}, {"edge_index": np.array(K5).T}]
    assert graphcore.analyze(rows).verdicts["num_edges"].to_pylist() == [0, 10]


@pytest.mark.parametrize("kind", [pa.list_(pa.int8(), 2), pa.large_list(pa.uint64()), pa.list_(pa.float64())])
def test_types_of_pairs(kind):
    table = pa.table({"edges": pa.array([None, K5, K5], pa.list_(kind)), "num_nodes": [1.0, 5.0, 7.0]})
    assert graphcore.analyze(table[1:]).verdicts["num_vertices"].to_pylist() == [5, 7]


def test_rows_with_one_id_are_one_graph_and_rejects_name_their_row():
    found = results_of({"graph_id": ["a", None, "a"], "edges": [K5[:4], K5[:2], K5[4:]]}, skip_bad_rows=True)
    assert found["verdicts"] == results_of(edge_table({"a": K5}))["verdicts"]
    assert [(row["row"], row["dst"]) for row in found["rejects"]] == [(1, 1), (1, 2)]


@pytest.mark.parametrize("edges", [{"edges": [[(0, 1)]]}, {"src": [0], "dst": [1]}])
def test_vertices_take_the_only_graphs_id_from_a_string_view(edges):
    table = pa.table({"graph_id": pa.array(["a"], pa.string_view()), **edges})
    assert results_of(table, vertices={"vertex": [0]}) == results_of(edge_table({"a": [(0, 1)]}))


def test_a_count_may_go_with_any_ids_if_it_adds_no_vertex():
    for ends in [(10, 20), ("a", "b"), (date(2026, 1, 1), date(2026, 1, 2))]:
        assert results_of({"edges": [[ends]], "num_nodes": [2]}) == results_of(edge_table({0: [ends]}))


def with_features(form, name, make=lambda size: [[0.5, 1]] * size):
    columns = GRAPH_ROWS[form](NUMBERED)
    return {name: list(map(make, columns.pop("num_nodes"))), **columns}


@pytest.mark.parametrize("form", GRAPH_ROWS)
@pytest.mark.parametrize("name", ["node_feat", "x", "nodes"])
@pytest.mark.parametrize("holder", [pa.table, dict, lambda columns: pa.table(columns).to_pylist()])
def test_features_count_the_vertices(form, name, holder):
    found = results_of(holder(with_features(form, name)), tables="vertices")
    assert found == results_of(numbered_edges(NUMBERED), tables="vertices")


@pytest.mark.writers
@pytest.mark.parametrize(
    "make", [np.ones, lambda size: np.ones((size, 3)), lambda size: [["C", 6]] * size, scipy.sparse.eye]
)
def test_features_may_be_anything_with_a_length(make):
    import pandas

    columns = with_features("index", "node_kind", make)
    assert results_of(columns) == results_of(pandas.DataFrame(columns)) == results_of(numbered_edges(NUMBERED))


@pytest.mark.parametrize("suffix", ["parquet", "jsonl"])
@pytest.mark.usefixtures("without_beam")
def test_features_count_the_vertices_in_files(tmp_path, suffix):
    table = pa.table(with_features("index", "x") | {"graph_id": range(len(NUMBERED))})
    if suffix == "parquet":
        write(table, tmp_path / "graphs.parquet", row_group_size=2)
    else:
        (tmp_path / "graphs.jsonl").write_text("".join(json.dumps(row) + "\n" for row in table.to_pylist()))
    assert_reads_as(numbered_edges(NUMBERED), tmp_path / f"graphs.{suffix}", tmp_path / "out")


@pytest.mark.usefixtures("without_beam")
def test_features_in_json_may_be_whole_numbers_at_first(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.read.formats.json_lines.BLOCK_BYTES", 100)
    rows = [{"edges": [[0, 1]], "x": [[value]] * 3} for value in [1] * 50 + [0.5]]
    (path := tmp_path / "graphs.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert_reads_as(numbered_edges([(3, [(0, 1)])] * len(rows)), path, tmp_path / "out")


def test_features_count_the_vertices_in_a_pipeline():
    table = pa.table(with_features("index", "node_feat") | {"graph_id": range(len(NUMBERED))})
    with beam.Pipeline("FnApiRunner") as pipeline:
        verdicts = (pipeline | beam.Create([table]) | AnalyzeGraphs())["verdicts"]
        sizes = verdicts | beam.FlatMap(lambda rows: rows["num_vertices"].to_pylist())
        assert_that(sizes, equal_to([size for size, _ in NUMBERED]))


def test_what_is_no_list_of_features_counts_nothing():
    expected = results_of(edge_table({0: [(0, 1)]}))
    for others in ({"x": [7]}, {"x": [None]}, {"x": [[1, 2, 3]], "num_nodes": [2]}, {"y": [[1, 2, 3]]}):
        assert results_of({"edges": [[(0, 1)]], **others}) == expected


def test_a_bare_list_of_nodes_declares_them():
    table = {"nodes": [[30, 10, 20]], "edges": [[(10, 20)]]}
    assert results_of(table, tables="vertices") == results_of(
        edge_table({0: [(10, 20), (30, None)]}), tables="vertices"
    )


def test_listed_nodes_are_declared():
    table = {"nodes": [[{"id": "a"}, {"id": "c"}]], "edges": [[{"source": "a", "target": "b"}]]}
    assert results_of(table) == results_of(edge_table({0: [("a", "b"), ("c", None)]}))


def test_fields_of_structs():
    rows = [{"g": {"name": "k"}, "src": {"id": u, "x": 0}, "dst": {"id": v}, "src.x": v} for u, v in K5]
    expected = results_of(edge_table({"k": K5}))
    assert results_of(rows, graph_column="g.name") == expected
    assert results_of(rows, graph_column="g.name", src_column="src.x", dst_column="src.id") == expected
    bonds = {"mol": ["k"], "bonds": [[{"a": u, "b": v} for u, v in K5]], "pairs": [K5]}
    assert results_of(bonds, graph_column="mol", src_column="bonds.a", dst_column="bonds.b") == expected
    assert results_of(bonds, graph_column="mol", src_column="pairs", dst_column="pairs") == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"edge_index": [[[0, 1], [1, 2]], K5]}, "row 1 .* call the column 'edges'"),
        ({"edge_index": [[[0, 1], [1]]]}, "two lengths"),
        ({"edge_index": [[0, 1], [1, 2]]}, "no lists of lists"),
        ({"edges": [K5, [[0, 1, 2], [1, 2, 0]]]}, "row 1 .* 'edge_index'"),
        ({"edges": [[{"to": 1, "weight": 2}]]}, "as in edges.to"),
        ({"edges": [K5], "edge_index": [[[0], [1]]]}, "could have its edges in"),
        ({"src": [[1, 2]], "dst": [[2]]}, "collect_list"),
        ({"graph_id": [1], "src": [1], "dst": [[2, 3]]}, "cannot be an id"),
        ({"edges": [[(1, 2), (2, 4)]], "num_nodes": [4]}, "from 0"),
        ({"edges": [[("a", "b")]], "num_nodes": [3]}, "from 0"),
        ({"edges": [[("a", "b")], []], "num_nodes": [2, 1]}, "row 1 .* from 0"),
        ({"edges": [K5], "x": [[1, 2]]}, "below its count of entries in 'x'"),
        ({"edges": [K5], "x": [[1] * 10]}, "as many entries in 'x' as edges"),
        ({"edges": [K5, K5], "x": [[1] * 6] * 2, "num_nodes": [6, None]}, "row 1 .* has no num_nodes"),
        ({"edges": [[(0, 1)]], "nodes": [[6, 8, 11]]}, "once in 'nodes'.*'node_feat'"),
        ({"edges": [[(0, 1)]], "nodes": [["C", "O", "Na"]]}, "call the column 'node_feat'"),
        ({"edges": [K5], "num_nodes": [-1]}, "negative"),
        ({"edges": [K5], "num_nodes": ["5"]}, "number of vertices"),
        ({"edges": [K5, K5, K5], "num_nodes": [5, 2**62, 2**62]}, "row 1 .* claims far more"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        graphcore.analyze(table)
