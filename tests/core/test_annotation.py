import random
import warnings

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from graphs import GRAPH_ROWS, K5, NUMBERED, assorted, edge_table, shuffled, with_string_ids

from graphcore import InputError, analyze, annotate
from graphcore.networks import Network


@pytest.mark.parametrize("named", [dict, with_string_ids])
def test_each_row_gets_the_results_of_its_edge(named):
    table = edge_table(named(assorted(4, 25)))
    table = shuffled(pa.concat_tables([table, table[::3].rename_columns(["graph_id", "dst", "src"]).select([0, 2, 1])]))
    results = analyze(table, tables="vertices,edges", multigraph=True)
    component = {(row["graph_id"], row["vertex"]): row["component_id"] for row in results.vertices.to_pylist()}
    edges = {(row["graph_id"], frozenset([row["src"], row["dst"]])): row for row in results.edges.to_pylist()}
    expected = []
    for row in table.to_pylist():
        edge = edges.get((row["graph_id"], frozenset([row["src"], row["dst"]])), {"block_id": None, "is_bridge": False})
        end = row["dst"] if row["src"] is None else row["src"]
        found = {"component_id": component.get((row["graph_id"], end))}
        expected.append(row | found | {name: edge[name] for name in ("block_id", "is_bridge")})
    assert annotate(table, multigraph=True).to_pylist() == expected


def test_rows_that_are_no_edges_and_rows_that_are_rejected():
    table = edge_table({1: [(2, 1), (2, 2), (None, 3), (None, None)], None: [(1, 2)], 2: K5})
    with pytest.raises(InputError, match=r"row 4 .* has no graph id.*skip_bad_rows=True"):
        annotate(table)
    with pytest.warns(UserWarning, match="rejects"):
        rows = annotate(table, max_graph_edges=9, skip_bad_rows=True).drop_columns(table.column_names).to_pylist()
    found = [tuple(row.values()) for row in rows]
    assert found == [(0, 0, True), (0, None, False), (1, None, False), (None, None, False), *[(None,) * 3] * 11]


def test_a_key_of_two_columns_and_no_rows():
    table = pa.table({"year": [1, 2, 1, 1], "grid": ["a"] * 4, "u": [1, 2, 3, 3], "v": [2, 1, 2, 1]})
    options = {"graph_column": ["year", "grid"], "src_column": "u", "dst_column": "v"}
    assert annotate(table, **options)["is_bridge"].to_pylist() == [False, True, False, False]
    assert annotate(table[:0], **options).shape == (0, 7)


@pytest.mark.writers
def test_a_frame_stays_a_frame():
    import pandas as pd
    import polars as pl

    columns = {"src": [2, 2], "dst": [1, 2], "graph_id": "a", "note": [object(), None]}
    frame = pd.DataFrame(columns, index=[9, 9])
    found = annotate(frame)
    assert (found[list(columns)].equals(frame), found["block_id"].tolist()) == (True, [0, pd.NA])
    assert annotate(pl.DataFrame({"src": [2], "dst": [1]})).rows() == [(2, 1, 0, 0, True)]


def test_records_are_a_table():
    table = edge_table({0: K5})
    assert annotate(table.to_pylist()) == annotate(table)


def test_no_column_is_overwritten():
    with pytest.raises(InputError, match="'component_id' already"):
        annotate(annotate(edge_table({0: K5})))


ADDED = ["component_id", "block_id", "is_bridge"]
WHOLE = [*NUMBERED, (7, [(5, 4), (0, 1), (1, 2), (2, 3), (2, 0), (3, 2)])]


def by_edge_rows(graphs, ids, **options):
    """The lists for rows of whole graphs, from annotating a row for each edge and vertex."""
    rows = [(ids[row], *edge) for row, (_, edges) in enumerate(graphs) for edge in edges]
    rows += [(ids[row], vertex, None) for row, (size, _) in enumerate(graphs) for vertex in range(size)]
    flat = annotate([dict(zip(["graph_id", "src", "dst"], row, strict=True)) for row in rows], **options)
    columns = {name: iter(flat[name].to_pylist()) for name in flat.column_names[3:]}
    return {name: [[next(values) for _ in edges] for _, edges in graphs] for name, values in columns.items()}


@pytest.mark.parametrize("form", GRAPH_ROWS)
@pytest.mark.parametrize("ids", [range(6), [0, 1, 2, 3, 0, 0]], ids=["distinct", "repeated"])
@pytest.mark.parametrize("multigraph", [False, True])
def test_a_whole_graph_gets_lists_in_the_order_of_its_edges(form, ids, multigraph):
    table = pa.table(GRAPH_ROWS[form](WHOLE) | {"graph_id": ids})
    table = pa.concat_tables([table[:2], table[2:5], table[5:]])
    supplies = {"graph_id": [0, 3], "vertex": [0, 0], "fed": [True, True]}
    options = {"multigraph": multigraph, "vertices": supplies, "supply_column": "fed"}
    with warnings.catch_warnings(action="ignore"):
        assert annotate(table, **options).to_pydict() == table.to_pydict() | by_edge_rows(WHOLE, ids, **options)


@pytest.mark.parametrize("form", GRAPH_ROWS)
def test_a_graph_that_is_left_out_keeps_the_length_of_its_lists(form):
    table = pa.table(GRAPH_ROWS[form](WHOLE) | {"keep": [1, 1, 1, 1, 0, 1]}).take([0, None, 3, 4, 5])
    with pytest.warns(UserWarning, match="rejects"):
        found = annotate(table[1:], where="keep=1", max_graph_edges=8)["is_bridge"].to_pylist()
    assert found == [[], [None] * 9, [None] * 3, [True, False, False, True, False, True]]
    assert annotate(table[:0]).shape == (0, table.num_columns + 3)


@pytest.mark.writers
def test_whole_graphs_in_frames_and_records(tmp_path):
    import pandas as pd
    import polars as pl

    expected = by_edge_rows(WHOLE[5:], [0])
    cells = [None, np.array(WHOLE[5][1]).T]
    records = [{"edge_index": cell, "x": np.ones((7, 2))} for cell in cells]
    annotate(pd.DataFrame(records, index=[9, 9])).drop(columns=["edge_index", "x"]).to_parquet(tmp_path / "saved")
    polars = pl.DataFrame({"edge_index": [None, cells[1].tolist()]})
    for found in (pd.read_parquet(tmp_path / "saved"), annotate(polars), annotate(records)):
        assert pa.table(found).select(ADDED).to_pydict() == {name: [[], *expected[name]] for name in ADDED}


class Tensor:
    """Like a tensor of PyTorch, this has a shape and converts to an array, but is none."""

    def __init__(self, array):
        self.array, self.shape, self.ndim = array, array.shape, array.ndim

    def __array__(self, dtype=None, copy=None):
        return self.array

    def __len__(self):
        return len(self.array)


def test_columns_of_tensors_and_of_stacked_features_are_kept():
    rows = {"edge_index": [Tensor(np.array([[0], [1]]))], "x": np.zeros((1, 3, 1)), "y": [Tensor(np.ones(1))]}
    kept = {"edge_index": [[0], [1]], "x": [[0]] * 3, "y": [1]}
    assert annotate(rows).to_pylist() == [kept | {"component_id": [0], "block_id": [0], "is_bridge": [True]}]


@pytest.mark.parametrize("form", [np.asarray, np.triu, np.tril, Tensor])
def test_matrices_get_arrays_of_their_shape(form):
    graphs = [nx.gnm_random_graph(7, size, size) for size in range(12)]
    graphs[3].add_edge(2, 2)
    batch = form(np.stack([nx.to_numpy_array(graph) for graph in graphs]))
    expected = {name: np.full(batch.shape, 0 if name == "is_bridge" else -1) for name in ADDED}
    rows = [(7, np.argwhere(matrix).tolist()) for matrix in np.asarray(batch)]
    for name, lists in by_edge_rows(rows, range(12)).items():
        expected[name][np.asarray(batch) == 1] = [-1 if value is None else value for row in lists for value in row]
    np.testing.assert_equal(annotate(batch, multigraph=True), expected)
    with pytest.warns(UserWarning, match="rejects"), pytest.raises(InputError, match="was not analysed"):
        annotate(batch, max_graph_edges=9)


def test_opposite_arcs_in_a_matrix_have_their_own_losses():
    batch = np.array([[[0, 1, 0], [1, 0, 1], [0, 0, 0]]])
    found = annotate(batch, vertices={"vertex": [0], "fed": [True]}, supply_column="fed", one_way=True, multigraph=True)
    assert found["num_unsupplied"].tolist() == [[[0, 2, 0], [0, 0, 1], [0, 0, 0]]]


def one_way_networks(seed):
    """Small graphs that are fed at 0, with many opposite and parallel rows. Some rows share their ends and id."""
    rng = random.Random(seed)
    return [
        {"graph_id": graph, "src": u, "dst": v, "line": f"{min(u, v)}-{max(u, v)} {rng.randrange(3)}"}
        | {"is_one_way": rng.random() < 0.7}
        for graph in range(60)
        for u, v in [(0, 1), *(rng.choices(range(4), k=2) for _ in range(rng.randrange(8)))]
    ]


def reached(rows, are_all_one_way):
    arcs = [(row["src"], row["dst"]) for row in rows]
    arcs += [(row["dst"], row["src"]) for row in rows if not (are_all_one_way or row["is_one_way"])]
    found = [0]
    for vertex in found:
        found += {head for tail, head in arcs if tail == vertex} - set(found)
    return len(found)


@pytest.mark.filterwarnings("ignore:.*(of the graphs|supply)")
@pytest.mark.parametrize("direction", [{"one_way": True}, {"one_way_column": "is_one_way"}], ids=str)
@pytest.mark.parametrize(
    ("lines", "line_of"),
    [
        ({"edge_id_column": "line"}, lambda row: row["line"]),
        ({"multigraph": True}, id),
        ({"multigraph": False}, lambda row: frozenset([row["src"], row["dst"]])),
    ],
    ids=["ids", "multigraph", "plain"],
)
def test_a_one_way_row_gets_the_loss_of_its_own_line(direction, lines, line_of):
    rows, supplies = one_way_networks(0), {"graph_id": range(60), "vertex": [0] * 60, "fed": [True] * 60}
    expected = []
    for row in rows:
        graph = [other for other in rows if other["graph_id"] == row["graph_id"]]
        rest = [other for other in graph if line_of(other) != line_of(row)]
        expected.append(reached(graph, "one_way" in direction) - reached(rest, "one_way" in direction))
    table, options = pa.Table.from_pylist(rows), {"vertices": supplies, "supply_column": "fed", **direction, **lines}
    assert annotate(table, **options)["num_unsupplied"].to_pylist() == expected
    harmful = {(row["graph_id"], line_of(row)) for row, loss in zip(rows, expected, strict=True) if loss}
    assert analyze(table, tables="outages", **options).outages["vertex"].null_count == len(harmful)


@pytest.mark.filterwarnings("error")
def test_a_network_brings_its_options_and_is_not_blamed_for_them():
    options = {"load_column": "load", "supply_column": "supply"}
    network = Network({"src": [1, 2], "dst": [2, 3]}, {"vertex": [1, 3], "supply": [1, 0], "load": [0, 4]}, options)
    assert annotate(network)["load_unsupplied"].to_pylist() == [4, 4]
    assert annotate(network, supply_column=None).column_names[-1] == "is_bridge"


@pytest.mark.parametrize("idle", [{"scenarios": {"storm": ["a"]}}, {"one_way": True}], ids=str)
def test_an_option_that_changes_no_column_is_warned_of(idle):
    table = edge_table({0: K5})
    with pytest.warns(UserWarning, match=f"{next(iter(idle))}= has no effect on the columns"):
        assert annotate(table, **idle) == annotate(table)
