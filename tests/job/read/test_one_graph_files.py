"""Files of one graph: what other libraries write, and what the table of cases cannot compare."""

import io
import json

import networkx as nx
import pyarrow as pa
import pytest
import scipy.io
from graphs import K5, edge_table
from jobs import assert_reads_as, refusal, results_in, run

pytestmark = pytest.mark.usefixtures("without_beam")

PATH = [(1, 2), (2, 3)]


def test_a_folder_of_what_other_libraries_write(tmp_path):
    graph = nx.relabel_nodes(nx.Graph(K5), lambda vertex: vertex + 1)
    (folder := tmp_path / "in").mkdir()
    nx.write_edgelist(graph, folder / "a.edgelist.gz")
    graph.add_node(6)
    nx.write_graphml(graph, folder / "b.graphml.bz2")
    scipy.io.mmwrite(matrix := io.BytesIO(), nx.to_scipy_sparse_array(graph), symmetry="symmetric")
    (folder / "c.mtx.zst").write_bytes(pa.compress(matrix.getvalue(), "zstd", asbytes=True))
    nx.write_gml(graph, folder / "d.gml")
    (folder / "README.md").write_text("Some graphs\nthat we like\n")
    edges = list(graph.edges)
    whole = [*edges, (6, None)]
    expected = {"a.edgelist.gz": edges, "b.graphml.bz2": whole, "c.mtx.zst": whole, "d.gml": [*K5, (5, None)]}
    assert_reads_as(edge_table(expected), folder, tmp_path / "out")


def test_names_for_three_columns_or_a_partition_settle_the_graph(tmp_path):
    (path := tmp_path / "a.txt").write_text("1 2 9\n2 3 9\n")
    assert_reads_as(edge_table({"a.txt": PATH}), path, tmp_path / "out", "--columns", "src,dst,weight")
    assert_reads_as(edge_table({9: PATH}), path, tmp_path / "out", "--columns", "src,dst,graph_id")
    (tmp_path / "in" / "graph_id=9").mkdir(parents=True)
    for number, edge in enumerate(PATH):
        (tmp_path / "in" / "graph_id=9" / f"part-0000{number}.csv").write_text("{},{}\n".format(*edge))
    assert_reads_as(edge_table({9: PATH}), tmp_path / "in", tmp_path / "out")


def write_node_link(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph)))


WRITERS = {
    "a.graphml": nx.write_graphml,
    "a.gexf": nx.write_gexf,
    "a.gexf.gz": nx.write_gexf,
    "a.net": nx.write_pajek,
    "a.json": write_node_link,
    "a.adjlist": nx.write_adjlist,
    "lines.adjlist": nx.write_multiline_adjlist,
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_arcs_that_networkx_writes(tmp_path, name):
    edges = [("a", "b"), ("a", "b"), ("c", "b"), ("b", "a"), ("c", "c")]
    (graph := nx.MultiDiGraph(edges)).add_node("d")
    WRITERS[name](graph, tmp_path / name)
    assert_reads_as(edge_table({name: [*edges, ("d", None)]}), tmp_path / name, tmp_path / "out")
    assert run(tmp_path / name, tmp_path / "arcs", "--directed") == 0
    assert results_in(tmp_path / "arcs")["verdicts"][0]["num_strong_components"] == 3


UNDIRECTED = {
    "a.col": "p edge 2 1\ne 1 2\n",
    "a.gr": "p tw 2 1\n1 2\n",
    "a.graph": "2 1\n2\n1\n",
    "a.mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n",
    "a.net": "*Vertices 2\n*Edges\n1 2\n",
    "a.gml": 'graph [ directed 0 label "directed 1" node [ id 1 ] ]',
}


@pytest.mark.parametrize("name", [*UNDIRECTED, "a.graphml", "a.gexf", "a.json"])
def test_directed_refuses_an_undirected_file(tmp_path, capsys, name):
    if name in UNDIRECTED:
        (tmp_path / name).write_text(UNDIRECTED[name])
    else:
        WRITERS[name](nx.path_graph(2), tmp_path / name)
    assert "is an undirected graph" in refusal(capsys, tmp_path / name, tmp_path / "out", "--directed")


def test_gml_keeps_its_edges_in_order_and_its_numbers_whole(tmp_path):
    (path := tmp_path / "a.gml").write_text(
        "graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 3 target 1 ]\n"
        "edge [ source 1 target 2 w 9e-05 ] edge [ source 2 target 3 w 1e2 ] ]"
    )
    flags = ["--directed", "--weight-column=w", "--min-weight=5", "--skip-bad-rows", "--tables=edges"]
    assert run(path, tmp_path / "out", *flags) == 0
    results = results_in(tmp_path / "out")
    assert [(row["row"], row["src"], row["dst"]) for row in results["rejects"]] == [(0, 3, 1)]
    assert [(row["src"], row["dst"]) for row in results["edges"]] == [(2, 3)]


def test_the_keys_of_a_multigraph_in_gml_can_be_edge_ids(tmp_path):
    nx.write_gml(nx.MultiGraph([(0, 1, "a"), (0, 1, "b"), (1, 2, "c")]), path := tmp_path / "a.gml")
    assert run(path, tmp_path / "out", "--edge-id-column=key", "--tables=bridges") == 0
    assert [row["edge_id"] for row in results_in(tmp_path / "out")["bridges"]] == ["c"]


def test_lines_of_numbers_are_counted_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.read.formats.graph_files.BLOCK_BYTES", 2)
    (path := tmp_path / "a.graph").write_text("6 2\n\n3\n2 6\n\n% a note\n\n3\n")
    assert_reads_as(edge_table({"a.graph": [(2, 3), (3, 6), (1, None), (4, None), (5, None)]}), path, tmp_path / "out")
