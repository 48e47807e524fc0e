"""`analyze` on tables with one row for each graph, and on fields of structs."""

import numpy as np
import pyarrow as pa
import pytest
from graphs import GRAPH_ROWS, K5, NUMBERED, edge_table, numbered_edges
from jobs import results_of

import graphcore
from graphcore import InputError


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


def test_graphs_keep_their_order_and_matrices_are_lists():
    rows = [{"edge_index": np.zeros((2, 0), int)}, {"edge_index": np.array(K5).T}]
    assert graphcore.analyze(rows).verdicts["num_edges"].to_pylist() == [0, 10]


@pytest.mark.parametrize("kind", [pa.list_(pa.int8(), 2), pa.large_list(pa.uint64()), pa.list_(pa.float64())])
def test_types_of_pairs(kind):
    table = pa.table({"edges": pa.array([None, K5, K5], pa.list_(kind)), "num_nodes": [1.0, 5.0, 7.0]})
    assert graphcore.analyze(table[1:]).verdicts["num_vertices"].to_pylist() == [5, 7]


def test_rows_with_one_id_are_one_graph_and_rejects_name_their_row():
    found = results_of({"graph_id": ["a", None, "a"], "edges": [K5[:4], K5[:2], K5[4:]]})
    assert found["verdicts"] == results_of(edge_table({"a": K5}))["verdicts"]
    assert [(row["row"], row["dst"]) for row in found["rejects"]] == [(1, 1), (1, 2)]


def test_a_count_may_go_with_any_ids_if_it_adds_no_vertex():
    for ends in [(10, 20), ("a", "b")]:
        assert results_of({"edges": [[ends]], "num_nodes": [2]}) == results_of(edge_table({0: [ends]}))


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
        ({"edges": [K5], "num_nodes": [-1]}, "negative"),
        ({"edges": [K5], "num_nodes": ["5"]}, "number of vertices"),
        ({"edges": [K5, K5, K5], "num_nodes": [5, 2**62, 2**62]}, "row 1 .* claims far more"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        graphcore.analyze(table)


def test_annotate_needs_a_row_for_each_edge():
    with pytest.raises(InputError, match="pass it to analyze"):
        graphcore.annotate(pa.table({"edges": [K5]}))
