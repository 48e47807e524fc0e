"""graph6 and sparse6, as NetworkX and nauty write them."""

import subprocess

import networkx as nx
import pytest
import workloads
from graphs import edge_table, needs_nauty
from jobs import results_in, results_of, run

pytestmark = pytest.mark.usefixtures("without_beam")


@pytest.fixture
def job(tmp_path):
    def run_on(content, *flags, name="edges.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        status = run(tmp_path / name, tmp_path / "out", "--overwrite", *flags)
        return results_in(tmp_path / "out") if status == 0 else status

    return run_on


def rows_for(graph):
    return [*graph.edges(), *((vertex, None) for vertex in nx.isolates(graph))] or [(None, None)]


@pytest.mark.parametrize("name", ["graphs.g6", "graphs.txt"])
@pytest.mark.parametrize("encode", [nx.to_graph6_bytes, nx.to_sparse6_bytes])
def test_graph6_and_sparse6(job, encode, name):
    graphs = [nx.gnm_random_graph(size, size + 2, size) for size in (0, 1, 2, 4, 8, 9, 16, 62, 63, 64, 200)]
    content = b"".join(encode(graph, header=index == 0) for index, graph in enumerate(graphs))
    expected = results_of(edge_table(dict(enumerate(map(rows_for, graphs)))))
    assert job(content, name=name) == expected
    assert job(content.decode().replace("\n", "\r\n").encode("utf-16"), name=name) == expected


@needs_nauty
@pytest.mark.parametrize("flags", ["-qc", "-qcs"])
def test_nautys_output_as_it_is(job, flags, monkeypatch):
    monkeypatch.setattr("pipeline.read.formats.graph_lists.BLOCK_BYTES", 1000)
    verdicts = job(subprocess.check_output([workloads.nauty("geng"), flags, "8"]), name="census")["verdicts"]
    assert (len(verdicts), sum(row["is_planar"] for row in verdicts)) == (11_117, 5_974)
    assert not any(row["num_self_loops"] or row["num_duplicate_edges"] for row in verdicts)
