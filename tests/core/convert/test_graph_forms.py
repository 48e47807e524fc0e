"""One graph gives one answer, however it is held."""

import collections
import subprocess
import sys

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse
from graphs import K5, edge_table
from hypothesis import given, settings
from hypothesis import strategies as st

import graphcore
from graphcore import InputError, analyze

LARGE = 9 * 10**18  # as floats, the ids from here on would be equal
Arc = collections.namedtuple("Arc", "target source")


@st.composite
def digraphs(draw):
    size = draw(st.integers(3, 9))
    graph = nx.empty_graph(size, nx.DiGraph)
    pairs = [(u, v) for u in graph for v in graph]
    graph.add_edges_from(draw(st.lists(st.sampled_from(pairs), min_size=3, max_size=45, unique=True)))
    return graph


def labelled_forms(graph):
    import pandas as pd
    import polars as pl

    rows = [*graph.edges, *((vertex, None) for vertex in graph)]
    looped = [*graph.edges, *((vertex, vertex) for vertex in graph)]
    table = pa.table(list(zip(*rows, strict=True)), ["src", "dst"])
    multi = nx.MultiDiGraph(graph)
    multi.add_edges_from((vertex, vertex, {"weight": 2}) for vertex in graph)
    return {
        "pairs": rows,
        "array": np.array(looped),
        "NetworkX": graph,
        "NetworkX view": graph.reverse().reverse(copy=False).subgraph(graph),
        "NetworkX multigraph": multi,
        "edges with keys": multi.edges(keys=True),
        "edges with data": list(multi.edges(data=True)),
        "edges with keys and data": multi.edges(keys=True, data=True),
        "edges with a weight": multi.edges(data="weight"),
        "dict of lists": nx.to_dict_of_lists(graph),
        "dict of dicts": nx.to_dict_of_dicts(graph),
        "dict of sets": {vertex: set(graph[vertex]) for vertex in graph},
        "dict of weights": dict.fromkeys(looped, 0.5),
        "dict of columns": table.to_pydict(),
        "records": table.to_pylist(),
        "named tuples": [Arc(v, u) for u, v in rows],
        "Arrow": table,
        "Polars": pl.from_arrow(table),
        "pandas with NA": table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get),
        "pandas on Arrow": table.to_pandas(types_mapper=pd.ArrowDtype),
        "pandas with NaN": pd.DataFrame([(u, np.nan if v is None else v) for u, v in rows], dtype=object),
    }


def indexed_forms(graph):
    import igraph
    import rustworkx

    rust = rustworkx.PyDiGraph()
    rust.add_nodes_from(list(graph))
    rust.add_edges_from_no_data(list(graph.edges))
    return {
        "rustworkx": rust,
        "igraph": igraph.Graph(len(graph), list(graph.edges), directed=True),
        "sparse": nx.to_scipy_sparse_array(graph),
    }


def answers(form, shift):
    def vertices(members):
        return frozenset(vertex - shift for vertex in members)

    return (
        graphcore.is_planar(form),
        set(map(vertices, graphcore.connected_components(form))),
        set(map(vertices, graphcore.strong_components(form))),
        vertices(graphcore.cut_vertices(form)),
        set(map(vertices, graphcore.bridges(form, multigraph=False))),
        {frozenset(map(vertices, block)) for block in graphcore.blocks(form)},
    )


def by_networkx(graph):
    simple = nx.Graph((u, v) for u, v in graph.edges if u != v)
    return (
        nx.is_planar(simple),
        set(map(frozenset, nx.weakly_connected_components(graph))),
        set(map(frozenset, nx.strongly_connected_components(graph))),
        set(nx.articulation_points(simple)),
        set(map(frozenset, nx.bridges(simple))),
        {frozenset(map(frozenset, block)) for block in nx.biconnected_component_edges(simple)},
    )


@pytest.mark.writers
@settings(max_examples=25, derandomize=True, deadline=None)
@given(digraphs())
def test_every_form_gives_one_answer(graph):
    expected = by_networkx(graph)
    large = nx.relabel_nodes(graph, lambda vertex: vertex + LARGE)
    for forms, shift in ((labelled_forms(large), LARGE), (indexed_forms(graph), 0)):
        for name, form in forms.items():
            assert answers(form, shift) == expected, name
        verdicts = analyze(forms, directed=True, multigraph=False).verdicts
        assert verdicts["graph_id"].to_pylist() == list(forms)
        columns = ["is_planar", "num_components", "num_strong_components", "num_cut_vertices", "num_bridges"]
        assert {tuple(row.values()) for row in verdicts.select(columns).to_pylist()} == {
            (expected[0], *map(len, expected[1:5]))
        }


@pytest.mark.writers
def test_a_class_with_parallel_edges_has_no_bridge_there():
    import igraph
    import rustworkx

    pairs = [(0, 1), (1, 0), (1, 2)]
    rust = rustworkx.PyGraph()
    rust.extend_from_edge_list(pairs)
    for graph in (rust, igraph.Graph(pairs), nx.MultiGraph(pairs)):
        assert graphcore.bridges(graph) == {(1, 2)}
        assert graphcore.bridges(graph, multigraph=False) == {(0, 1), (1, 2)}
        with pytest.raises(InputError, match="need a directed graph"):
            graphcore.strong_components(graph)
    rust.remove_node(0)
    assert graphcore.connected_components(rust) == [{1, 2}]


@pytest.mark.parametrize("graph", [{0: [1], 1: [0]}, {0: [1]}, scipy.sparse.csr_array([[0, 1], [1, 0]])])
def test_an_edge_that_is_listed_at_both_ends_is_not_parallel(graph):
    assert graphcore.bridges(graph, multigraph=True) == {(0, 1)}
    assert analyze([graph], multigraph=True).verdicts["num_bridges"].to_pylist() == [1]


@pytest.mark.parametrize("kind", [bool, np.uint8, np.float32])
@pytest.mark.parametrize("directed", [False, True])
def test_a_batch_of_adjacency_matrices_keeps_its_lone_vertices(kind, directed):
    graphs = [nx.gnm_random_graph(7, size, size, directed) for size in range(22)]
    batch = np.stack([nx.to_numpy_array(graph) for graph in graphs]).astype(kind)
    options = {"tables": "vertices,edges", "directed": directed}
    assert analyze(batch, **options) == analyze(graphs, **options)


def test_other_arrays_of_three_dimensions():
    assert analyze(np.array([K5, K5])) == analyze([K5, K5])
    assert analyze(np.ones((3, 2, 2), bool)) == analyze([[(0, 0), (0, 1), (1, 1)]] * 3)
    assert analyze(np.zeros((2, 0, 0))).verdicts["num_vertices"].to_pylist() == [0, 0]
    assert len(analyze(np.eye(3)[None], split_components=True).verdicts) == 3


def test_a_triangle_stands_for_its_symmetric_matrix():
    full = nx.to_numpy_array(nx.lollipop_graph(4, 2))
    batch = np.stack([np.triu(full), np.tril(full), full])
    assert analyze(batch, tables="edges", multigraph=True) == analyze(
        np.stack([full] * 3), tables="edges", multigraph=True
    )


@pytest.mark.parametrize("function", [analyze, graphcore.annotate])
@pytest.mark.parametrize(
    ("batch", "message"),
    [
        (np.full((2, 5, 5), 0.1), r"0.1 at \(0, 0, 0\).*threshold"),
        (np.full((2, 3, 3), np.nan), "missing"),
        (np.ma.masked_equal(np.eye(3, dtype=bool)[None], True), "missing"),
        (np.zeros((3, 2, 2), int), "adjacency matrix or two edges"),
        (np.stack([np.eye(3), np.roll(np.eye(3), 1, 1)]), r"matrix 1 is neither symmetric nor triangular.*\(0, 1\)"),
    ],
)
def test_doubtful_matrices(function, batch, message):
    with pytest.raises(InputError, match=message):
        function(batch)


@pytest.mark.parametrize(
    ("name", "texts", "advice"),
    [
        ("g6", ["D~{", "C~"], "from_graph6_bytes"),
        ("Canonical SMILES", ["c1ccccc1", "CCO"], "MolFromSmiles"),
        ("edges", ["[[0, 1]]", "[[1, 2]]"], "json.loads"),
    ],
)
def test_a_column_of_graphs_as_text_is_no_end(name, texts, advice):
    table = pa.table({"name": ["one", "other"], name: texts})
    for function in (analyze, graphcore.annotate, graphcore.is_planar, lambda table: analyze(table.to_pylist())):
        with pytest.raises(InputError, match=f"'{name}' seems to hold a whole graph.*{advice}"):
            function(table)
    pairs = analyze(table.rename_columns(["src", "dst"]))
    assert analyze(table, src_column="name", dst_column=name) == pairs
    assert analyze(table.rename_columns(["smiles_1", "smiles2"])) == pairs


def test_a_stored_zero_is_no_edge():
    matrix = scipy.sparse.csr_array(([0, 1], ([0, 1], [1, 2])), shape=(3, 3))
    assert graphcore.connected_components(matrix) == [{0}, {1, 2}]


@pytest.mark.parametrize(
    ("given_", "expected"),
    [
        ([K5, [], nx.path_graph(3)], [(0, 10), (1, 0), (2, 2)]),
        ({"a": np.array(K5), "b": {1: [2]}}, [("a", 10), ("b", 1)]),
        (nx.Graph(K5), [(0, 10)]),
        (pa.table({"one": [1, 2], "other": [2, 3]}), [(0, 2)]),
        (edge_table({7: K5, 8: K5[:2]}).to_pylist(), [(7, 10), (8, 2)]),
    ],
)
def test_what_analyze_takes_in_place_of_a_table(given_, expected):
    rows = analyze(given_).verdicts.select(["graph_id", "num_edges"]).to_pylist()
    assert [tuple(row.values()) for row in rows] == expected


@pytest.mark.parametrize(
    ("table", "options", "keyword"),
    [
        ({"a": [1], "src": [1], "dst": [2]}, {}, "graph_column"),
        ({"batch": [1], "src": [1]}, {}, "graph_column"),
        ({"graph_id": [1], "src": [1]}, {}, "dst_column"),
        (edge_table({0: K5}), {"src_column": "tail"}, "src_column"),
        (edge_table({0: K5}), {"strict": True, "max_graph_edges": 2}, "strict"),
        (edge_table({0: K5}), {"tables": "corners"}, "tables"),
    ],
)
def test_errors_name_keywords_and_no_flags(table, options, keyword):
    with pytest.raises(graphcore.GraphcoreError, match=keyword) as caught:
        analyze(table, **options)
    assert "--" not in str(caught.value)


def test_no_other_graph_library_is_imported():
    program = (
        "import sys, graphcore; graphcore.blocks([(1, 2)]); graphcore.is_planar({1: [2]});"
        "sys.exit(', '.join({'networkx', 'rustworkx', 'igraph', 'scipy', 'pandas', 'polars'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_networkx_vertex_may_be_spelled_otherwise_in_an_edge():
    graph = nx.empty_graph(5)
    graph.add_edges_from([(0.0, True), (np.int8(1), 2), (3, 3)])
    assert graphcore.connected_components(graph) == [{0, 1, 2}, {3}, {4}]


@pytest.mark.parametrize("label", [int, "v{}".format, lambda vertex: vertex + 2**63 - 20])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.filterwarnings("ignore")
def test_networkx_graphs_give_the_rows_of_their_listed_edges(label, directed):
    graphs = {"empty": nx.Graph()}
    for seed in range(12):
        graph = nx.gnm_random_graph(seed + 1, 2 * seed, seed, directed=seed % 3 == 0)
        graph.add_edge(seed, seed)
        order = np.random.default_rng(seed).permutation(len(graph)).tolist()
        graphs[f"g{seed}"] = nx.relabel_nodes(graph, dict(enumerate(map(label, order))))
    graphs["view"] = graphs["g11"].subgraph(list(graphs["g11"])[:6:-1])
    graphs = {name: graph.to_directed() if directed else graph for name, graph in graphs.items()}
    listed = {name: [*((vertex, None) for vertex in graph), *graph.edges] for name, graph in graphs.items()}
    options = {"directed": directed, "tables": "edges,vertices,witnesses"}
    assert vars(analyze(graphs, **options)) == vars(analyze(listed, **options))
