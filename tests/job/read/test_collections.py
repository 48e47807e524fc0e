"""TUDataset and Open Graph Benchmark folders, and graphs as they are published."""

import gzip

import networkx as nx
import numpy as np
import pytest
import scipy.io
from graphs import NUMBERED, SHARED_DATA, edge_table, needs_collections, numbered_edges
from jobs import assert_reads_as, graphcore_main, refusal, results_in, run

from pipeline.read.listing import list_inputs
from pipeline.read.plan import make_plan
from pipeline.report.draw.finding import find_graph
from pipeline.settings import JobOptions

pytestmark = pytest.mark.usefixtures("without_beam")

TU = {"T_A.txt": "1, 2\n2, 1\n5, 4\n", "T_graph_indicator.txt": "1\n1\n1\n2\n2\n3\n", "T_node_attributes.txt": "1, 2\n"}
TU_GRAPHS = {1: [(1, 2), (2, 1), (3, None)], 2: [(5, 4)], 3: [(6, None)]}
OGB = {
    "raw/edge.csv.gz": "".join(f"{u},{v}\n" for _, edges in NUMBERED for u, v in edges),
    "raw/num-node-list.csv.gz": "".join(f"{size}\n" for size, _ in NUMBERED),
    "raw/num-edge-list.csv.gz": "".join(f"{len(edges)}\n" for _, edges in NUMBERED),
    "raw/node-feat.csv.gz": "1,2\n",
    "split/scaffold/train.csv.gz": "0\n",
    "RELEASE_v1.txt": "The first\n",
}


def folder_of(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return folder


def test_a_collection_is_read_without_a_warning_and_all_its_files_count(tmp_path, capsys):
    assert_reads_as(numbered_edges(NUMBERED), folder_of(tmp_path / "ogb", OGB), tmp_path / "out")
    assert_reads_as(numbered_edges(NUMBERED), tmp_path / "ogb" / "raw", tmp_path / "out")
    assert_reads_as(edge_table(TU_GRAPHS), folder_of(tmp_path / "tu", TU), tmp_path / "out")
    assert capsys.readouterr().err == ""
    again = [tmp_path / "tu", tmp_path / "out", "--tables=edges,vertices", "--skip-unchanged", "--overwrite"]
    for is_changed in (False, True):
        assert run(*again) == 0
        assert ("unchanged" in capsys.readouterr().out) != is_changed
        folder_of(tmp_path / "tu", {"T_graph_indicator.txt": "1\n1\n1\n2\n2\n3\n4\n"})


def test_several_collections_keep_their_graphs_apart(tmp_path):
    for name in "ab":
        folder_of(tmp_path / "in" / name, TU)
    graphs = {f"{name}/T_A.txt:{number}": edges for name in "ab" for number, edges in TU_GRAPHS.items()}
    assert_reads_as(edge_table(graphs), tmp_path / "in", tmp_path / "out")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (TU | {"T_A.txt": "1, 2\n3, 4\n"}, "line 2: the edge joins two graphs"),
        (TU | {"T_A.txt": "1, 2\n6, 7\n"}, "line 2: a vertex has no line"),
        (TU | {"T_A.txt": "0, 1\n"}, "line 1: a vertex has no line"),
        (TU | {"T_A.txt": "1, 2\n2,"}, "line 2"),
        ({"T_A.txt": "1, 2\n", "T_graph_labels.txt": "1\n"}, "with T_graph_indicator.txt"),
        (OGB | {"raw/edge.csv.gz": "0,1\n"}, "has 1 edges"),
        (OGB | {"raw/edge.csv.gz": OGB["raw/edge.csv.gz"] + "0,1\n"}, "more edges than"),
        (OGB | {"raw/num-node-list.csv.gz": "4\n2\n0\n6\n4\n"}, "line 4: a vertex is not among"),
        (OGB | {"raw/num-node-list.csv.gz": "7\n"}, "has 1 graphs"),
        (OGB | {"raw/num-node-list.csv.gz": "999999999999999999\n" * 5}, "claims far more"),
    ],
)
def test_files_that_disagree(tmp_path, capsys, files, message):
    assert message in refusal(capsys, folder_of(tmp_path / "in", files), tmp_path / "out")


def test_the_edges_alone_are_not_one_graph(tmp_path, capsys):
    assert "its whole folder" in refusal(capsys, folder_of(tmp_path, TU) / "T_A.txt", tmp_path / "out")


def mutag(folder):
    whole = nx.read_edgelist(folder / "MUTAG_A.txt", delimiter=",", nodetype=int)
    graph_of = np.loadtxt(folder / "MUTAG_graph_indicator.txt", int)
    whole.add_nodes_from(range(1, len(graph_of) + 1))
    return {number: whole.subgraph(np.flatnonzero(graph_of == number) + 1) for number in set(graph_of.tolist())}


def molbace(folder):
    names = ("edge", "num-edge-list", "num-node-list")
    edges, sizes, counts = (np.loadtxt(folder / "raw" / f"{name}.csv.gz", int, delimiter=",") for name in names)
    parts = zip(np.split(edges, np.cumsum(sizes)), counts, strict=False)
    return {
        number: nx.compose(nx.empty_graph(int(count)), nx.Graph(part.tolist()))
        for number, (part, count) in enumerate(parts)
    }


PUBLISHED = {
    "MUTAG": mutag,
    "ogbg_molbace": molbace,
    "as20graph.txt": nx.read_edgelist,
    "chesapeake.mtx": lambda path: nx.Graph(scipy.io.mmread(path)),
    "nonplanar_K_3_3.dimacs": lambda path: nx.Graph(line.split()[1:] for line in path.open() if line[0] == "e"),
    "quakers-network.graphml": nx.read_graphml,
}


@needs_collections
@pytest.mark.slow
@pytest.mark.writers
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_graphs_agree_with_networkx(tmp_path, name):
    path, output = SHARED_DATA / "published" / name, tmp_path / "out"
    assert run(path, output) == graphcore_main("verify", "--input", path, "--output", output) == 0
    graphs, verdicts = PUBLISHED[name](path), results_in(output)["verdicts"]
    graphs = graphs if isinstance(graphs, dict) else {name: graphs}
    assert {row["graph_id"] for row in verdicts} == graphs.keys()
    for row in verdicts:
        graph = nx.Graph(graphs[row["graph_id"]])
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        found = [row[name] for name in ("num_vertices", "num_edges", "num_blocks", "is_planar")]
        assert found == [len(graph), graph.size(), len(list(nx.biconnected_components(graph))), nx.is_planar(graph)]
    options = JobOptions(input=(str(path),))
    assert (
        len(find_graph(make_plan(list_inputs(options.input), options), options, [str(row["graph_id"])]))
        >= row["num_edges"]
    )
