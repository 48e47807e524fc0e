"""Formats in which single graphs are published: each is read rightly, or refused by its name with advice that works."""

import json
import re

import networkx as nx
import pytest
from graphs import edge_table
from jobs import assert_reads_as, refusal, results_in, run

pytestmark = pytest.mark.usefixtures("without_beam")

KITE = [(1, 2), (1, 3), (2, 3), (3, 4), (5, None)]
LINKS = [{"source": u, "target": v} for u, v in KITE[:-1]]
NODES = [{"id": vertex} for vertex in range(1, 6)]
GML = "".join(f"node [ id {vertex} LABEL ]\n" for vertex in range(1, 6))
GML += "".join(f"edge\n[ source {u} target {v} ]\n" for u, v in KITE[:-1])
READ = {
    "a.graph": "% a kite\n5 4\n2 3\n1 3\n% its tail\n1 2 4\n3\n\n",
    "no last line.graph": "5 4\n 2 3\n 1 3\n 1 2 4\n 3",
    "weights.metis": "5 4 011 2\n7 7 2 9 3 9\n7 7 1 9 3 9\n7 7 1 9 2 9 4 9\n7 7 3 9\n7 7\n",
    "a.gr": "c PACE\np tw 5 4\n1 2\n1 3\nc more\n2 3\n3 4\n",
    "two sides.gr": "p ocr 2 3 4\n1 2\n1 3\n2 3\n3 4\n",
    "no word.col": "p 5 4\nn 1 7\nf 2 1 3\ne 1 2\ne 1 3\ne 2 3\ne 3 4\n",
    "too few claimed.col": "p edge 5 3\ne 1 2\ne 1 3\ne 2 3\ne 3 4\n",
    "a.adjlist": "# made by NetworkX\n1 2 3\n2 3\n3 4\n4\n5\n",
    "many lines.adjlist": "1 2\n2 {}\n3 {'w': 1}\n2 1\n3 {}\n3 1\n4 {}\n4 0\n5 0\n",
    "a.net": '*Vertices 5\n1 "1" 0.1 0.2\n*Arcs\n1 2 0.5\n*Edges :2 "near"\n1 3\n2 3\n3 4\n',
    "same labels.net": '*Network k\n*Vertices 5 2\n1 "x y"\n2 "x y"\n*Edgeslist\n1 2 3\n2 3\n3 4\n',
    "a.json": json.dumps({"directed": False, "graph": {}, "nodes": NODES, "links": LINKS}),
    "newer.json": json.dumps({"graph": {"name": "k"}, "nodes": NODES, "edges": LINKS}),
    "indented.json": json.dumps({"nodes": NODES, "links": LINKS}, indent=1),
    "ogdf.gml": 'Creator "ogdf::GraphIO::writeGML"\ndirected 1\ngraph\n[\n'
    + GML.replace("LABEL", r'label "5\" ]\\"')
    + "]\n",
    "backslash.gml": "graph [\n" + GML.replace("LABEL", r'label "C:\"') + "]\n",
}


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize("name", READ)
def test_a_kite(tmp_path, capsys, name):
    assert_reads_as(edge_table({name: KITE}), written(tmp_path, name, READ[name]), tmp_path / "out")
    assert bool(capsys.readouterr().err) == (name == "too few claimed.col")


@pytest.mark.parametrize("name", ["a.gexf", "a.net", "a.adjlist", "a.gexf.gz"])
def test_what_networkx_writes(tmp_path, name):
    edges = [("a", "b"), ("a", "b"), ("b", "c"), ("c", "c")]
    (graph := nx.MultiDiGraph(edges)).add_node("d")
    {"gex": nx.write_gexf, "net": nx.write_pajek, "adj": nx.write_adjlist}[name[2:5]](graph, tmp_path / name)
    assert_reads_as(edge_table({name: [*edges, ("d", None)]}), tmp_path / name, tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("cut.graph", "5 4\n2 3\n1 3\n1 2 4\n", "claims 8 neighbours in all, but has 7"),
        ("a.lgl", "# a\nb 5\nc 7\n# b\nc 5\n", "LGL"),
        ("lgl.txt", "# 0\n1\n2\n# 1\n2\n", "LGL"),
        ("a.sif", "a pp b c\nd\n", "SIF"),
        ("a.edgelist", "Rome Oslo {}\nOslo New York {}\n", "line 2: 'Oslo New York' is not two names"),
        ("a.mtx", "% no banner\n3 3 1\n2 1\n", "lacks Matrix Market's first line"),
        ("by index.json", json.dumps({"nodes": [{"id": "a"}, {"id": "b"}], "links": LINKS[:1]}), "no node's id"),
        ("cut.gexf", '<gexf xmlns="http://www.gexf.net/1.2draft"><graph><nodes>', "truncated"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "numbers of vertices"),
        ("colours.adjlist", "\x1b[32m# note\n1 2\n", "control character"),
        ("commas.adjlist", "1,2,3\n2,3\n", "only spaces"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, capsys, name, text, message):
    assert message in refusal(capsys, written(tmp_path, name, text), tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "text", "edges"),
    [
        ("ring.txt", "4 4\n2 4\n1 3\n2 4\n1 3\n", 4),
        ("kite.txt", READ["a.graph"], 4),
        ("lists.txt", READ["a.adjlist"], 4),
        ("lists too.txt", "0 1\n1 2\n2 3 4\n3 4\n4\n", 5),
        ("a.sif", "a pp b\nb pd c\n", 2),
    ],
)
def test_the_first_advice_gives_the_right_graph(tmp_path, capsys, name, text, edges):
    advice = re.search(
        r"add (--\w+) ([\w,]+)", refusal(capsys, path := written(tmp_path, name, text), tmp_path / "out")
    )
    assert run(path, tmp_path / "out", *advice.groups()) == 0
    [verdict] = results_in(tmp_path / "out")["verdicts"]
    assert (verdict["num_edges"], verdict["num_duplicate_edges"], capsys.readouterr().err) == (edges, 0, "")


def test_naming_columns_does_not_make_an_edge_list_of_metis_or_sif(tmp_path, capsys):
    ring, sif = written(tmp_path, "a.graph", "3 3\n2 3\n1 3\n1 2\n"), written(tmp_path, "a.sif", "a pp b\n")
    assert "METIS" in refusal(capsys, ring, tmp_path / "out", "--columns", "src,dst")
    assert "SIF" in refusal(capsys, sif, tmp_path / "out", "--columns", "src,dst,weight")


def test_an_edge_that_metis_lists_at_one_end_is_refused(tmp_path, capsys):
    path = written(tmp_path, "a.graph", "3 2\n2 3\n3\n1\n")
    assert "at one end only" in refusal(capsys, path, tmp_path / "out", "--format", "metis")


@pytest.mark.parametrize("name", ["a.graph", "a.net"])
def test_an_edge_list_may_have_such_a_suffix(tmp_path, name):
    path = written(tmp_path, name, "5 1\n2 3\n1 2\n")
    assert_reads_as(edge_table({name: [(5, 1), (2, 3), (1, 2)]}), path, tmp_path / "out")


def test_an_export_among_other_graphs_is_passed_over(tmp_path, capsys):
    (folder := tmp_path / "in").mkdir()
    written(folder, "a.json", READ["a.json"])
    assert_reads_as(edge_table({"a.json": KITE}), folder, tmp_path / "out")
    written(folder, "a.gr", READ["a.gr"])
    assert_reads_as(edge_table({"a.gr": KITE}), folder, tmp_path / "out")
    assert "name it in --input" in capsys.readouterr().err


def test_a_heterogeneous_benchmark_folder_is_named(tmp_path, capsys):
    (raw := tmp_path / "mag" / "raw").mkdir(parents=True)
    written(raw, "triplet-type-list.csv", "author,writes,paper\n")
    assert "heterogeneous" in refusal(capsys, raw.parent, tmp_path / "out")
