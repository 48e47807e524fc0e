"""Edge lists, DIMACS, Matrix Market, GraphML and GML: one graph in each file, named after it."""

import gzip
import io

import networkx as nx
import pyarrow as pa
import pytest
import scipy.io
from graphs import K5, edge_table
from jobs import assert_reads_as, refusal, run

from pipeline.read.formats import number_lines

pytestmark = pytest.mark.usefixtures("without_beam")

PATH = [(1, 2), (2, 3)]
WITH_ISOLATED = [*PATH, (4, None)]
MATRIX = "%%MatrixMarket matrix coordinate real general\n% a note\n"
GRAPHML = '<?xml version="1.0"?>{}\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'
XML_PATH = '<edge source="1" target="2"/><edge source="2" target="3"/>'
DTD = '<!DOCTYPE graphml SYSTEM "graphml.dtd">'


def graphml(body, doctype=""):
    return GRAPHML.format(doctype, f"<graph>{body}</graph>")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(number_lines, "BLOCK_BYTES", 8)


@pytest.mark.parametrize(
    ("name", "text", "edges"),
    [
        ("a.col", "c one\nc\n\np edge 4 2\nn 1 7\ne 1 2\nc two\ne\t2  3 \n", WITH_ISOLATED),
        ("a.gr", "p sp 4 2\na 1 2 10\na 2 3 -1.5\n", WITH_ISOLATED),
        ("from-0.dimacs", "p edge 3 1\ne 0 1\n", [(0, 1), (2, None)]),
        ("none.dimacs", "p edge 0 0\n", [(None, None)]),
        ("a.mtx", f"{MATRIX}\n4 4 2\n1 2 1e-3\n2 3 0\n", WITH_ISOLATED),
        ("a.txt", "%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 2\n", WITH_ISOLATED),
        ("a.xml", graphml(f'<node id="4"><data><node id="5"/></data></node>{XML_PATH}', DTD), WITH_ISOLATED),
        ("a.graphml", graphml(f'<node id="4"><graph><node id="1"/>{XML_PATH}</graph></node>'), WITH_ISOLATED),
        ("a.graphml", graphml('<edge source="07" target="7"/><node id="&lt;&#233;"/>'), [("07", "7"), ("<é", None)]),
        (
            "a.gml",
            'Creator "me"\ngraph [ # note [\n label "edge [ \n source 9" node [ id 1 ] node [id 2] node [id 3]'
            "node [ id 4 graphics [ id 8 ] ] edge [ source 1 target 2 id 0 ] edge [ target 3 source 2 ] ]",
            WITH_ISOLATED,
        ),
    ],
)
def test_a_file_is_one_graph(tmp_path, name, text, edges):
    (tmp_path / name).write_bytes(text.encode())
    assert_reads_as(edge_table({name: edges}), tmp_path / name, tmp_path / "out")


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


BOMB = '<!DOCTYPE graphml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.dimacs", "p edge 3 3\ne 1 2\n", "claims 3 edges, but has 1"),
        ("a.dimacs", "p edge 3 2\ne 1 2\ne 2", "line 3"),
        ("a.dimacs", "p edge 3 2\ne 1 2\ne 2 4\n", "line 3: a vertex is above"),
        ("a.dimacs", "p edge 3 1\ne 0 3\n", "both the vertices 0 and 3"),
        ("a.dimacs", "p edge 999999999999 0\n", "far more than"),
        ("a.dimacs", "p cnf 3 1\n1 2 0\n", "no DIMACS graph"),
        ("a.mtx", f"{MATRIX}3 3 2\n1 2 1\n", "claims 2 entries"),
        ("a.mtx", f"{MATRIX}3 4 1\n1 2 1\n", "3 by 4"),
        ("a.mtx", f"{MATRIX}3 3 1\n0 2 1\n", "line 4: an entry lies outside"),
        ("a.mtx", f"{MATRIX}99999999999 99999999999 0\n", "far more than"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n1 1\n0\n", "'coordinate'"),
        ("a.graphml", graphml(XML_PATH)[:-12], "truncated"),
        ("a.graphml", graphml('<node id="&b;"/>', BOMB), "never expanded"),
        ("a.graphml", graphml('<node id="1&b;"/>', DTD), "never fetched"),
        ("a.graphml", graphml("<hyperedge/>"), "hyperedge"),
        ("a.graphml", graphml('<edge source="1"/>'), "has no target"),
        ("a.graphml", graphml("</graph><graph>"), "a second graph"),
        ("a.graphml", GRAPHML.format("", XML_PATH), "cannot be in a <graphml>"),
        ("a.gml", "graph [ node [ id 1 ]", "ends within a list"),
        ("a.gml", 'graph [\n node [ id 1 label "a ] ]', "line 2: a quote is never closed"),
        ("a.gml", "graph [ node [ id 1 ] edge [ source 1 ] ]", "one source and one target"),
        ("a.gml", "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "no node's id"),
        ("a.gml", "graph [ node [ id 1 ] Edge [ source 1 target 1 ] ]", "misspelled"),
        ("a.gml", "graph [ ] graph [ ]", "2 graphs"),
    ],
)
def test_damage_and_doubt_in_a_folder(tmp_path, capsys, name, text, message):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "whole.txt").write_text("1 2\n")
    (tmp_path / "in" / name).write_text(text)
    error = refusal(capsys, tmp_path / "in", tmp_path / "out")
    assert str(tmp_path / "in" / name) in error
    assert message in error


def test_directed_refuses_an_undirected_file(tmp_path, capsys):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"p edge 2 1\ne 1 2\n"))
    assert run(tmp_path / "a.gz", tmp_path / "out", "--directed") == 2
    assert "is an undirected graph" in capsys.readouterr().err
