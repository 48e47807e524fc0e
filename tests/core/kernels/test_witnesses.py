"""Our own K5 and K3,3: held against `verify`'s checks, and against the `planarity` package's verdicts."""

import statistics
from itertools import combinations, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import workloads
from graphs import K5, K33, SHARED_DATA, assorted, edge_table, needs_collections, needs_nauty
from jobs import graphcore_main, run, write

import graphcore
from graphcore.kernels.planarity.subdivision import Subdivision

PRISM = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]


@pytest.fixture
def proven(tmp_path, without_beam):
    """The witnesses of a table, once `verify` has accepted them."""

    def witnesses(table):
        edges = write(table, tmp_path / "edges.parquet")
        assert run(edges, tmp_path / "out", "--tables", "witnesses", "--overwrite") == 0
        assert graphcore_main("verify", "--input", edges, "--output", tmp_path / "out") == 0
        return pq.read_table(tmp_path / "out" / "witnesses")

    return witnesses


def table_of(graph, ends):
    return pa.table({"graph_id": graph, "src": ends[:, 0], "dst": ends[:, 1]})


@needs_nauty
@pytest.mark.parametrize(
    ("size", "count"), [(5, 1), (6, 13), (7, 207), (8, 5143), pytest.param(9, 189_196, marks=pytest.mark.slow)]
)
def test_every_small_connected_graph(proven, size, count):
    """On nine vertices there is one witness more than graphs: two K5s can share a vertex."""
    assert len(proven(table_of(*workloads.census(size, "-c")))) == count


@needs_nauty
def test_small_graphs_under_many_numberings(proven):
    """The vertex that fails, and so the case, depends on the numbering."""
    graph, ends = workloads.census(7, "-C")
    random, count = np.random.default_rng(0), graph[-1] + 1
    copies = [table_of(graph + copy * count, random.permutation(7)[ends]) for copy in range(40)]
    assert set(proven(pa.concat_tables(copies))["kind"].to_pylist()) == {"K5", "K3,3"}


def test_larger_graphs_with_long_paths(proven):
    table = workloads.make("medium", 0.1)
    middle = pc.add(pa.arange(0, len(table)), 1000)
    halves = [table.set_column(index, name, middle) for index, name in [(1, "src"), (2, "dst")]]
    assert len(proven(table)) == len(proven(pa.concat_tables(halves))) > 300


def test_the_planarity_package_agrees_on_the_verdicts():
    import planarity

    graphs = {key: [edge for edge in rows if None not in edge] for key, rows in assorted(9, 200).items()}
    found = set(graphcore.analyze(edge_table(graphs), tables="witnesses").witnesses["graph_id"].to_pylist())
    simple = {key: list({tuple(sorted(edge)) for edge in rows if edge[0] != edge[1]}) for key, rows in graphs.items()}
    assert found == {key for key, edges in simple.items() if not planarity.is_planar(edges)}


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["grid", "prism", "bipyramid"])
def test_a_million_vertices_with_one_far_flung_crossing(proven, shape):
    assert len(proven(workloads.with_crossing(shape, 10))) == 1


def test_many_blocks_that_are_not_planar_on_one_hub(proven):
    paths = [[u, *range(10 + 3 * index, 13 + 3 * index), v] for index, (u, v) in enumerate(K33)]
    block = np.array([edge for path in paths for edge in pairwise(path)])
    ends = np.concatenate([np.where(block == 0, 0, block + 40 * copy) for copy in range(3000)])
    assert len(proven(table_of(np.zeros(len(ends), np.int64), ends))) == 3000


@needs_collections
def test_witnesses_of_the_power_grids_are_short():
    found = graphcore.analyze(pq.read_table(SHARED_DATA / "pglib-opf.parquet"), tables="witnesses").witnesses
    assert statistics.median(pc.list_value_length(found["edges"]).to_pylist()) <= 30


@pytest.mark.parametrize(
    ("edges", "is_subdivision"),
    [
        (K5, True),
        ([*K33[1:], (0, 7), (7, 3), (7, 8), (8, 9)], True),
        (PRISM, False),
        (K5[1:], False),
        (list(combinations(range(4), 2)), False),
        ([*K33, (7, 8), (8, 9), (9, 7)], False),
        ([(0, 1), (0, 6), (6, 1), (1, 2), (2, 3), (2, 7), (7, 3), (3, 4), (4, 5), (4, 8), (8, 5), (5, 0)], False),
        ([], False),
    ],
)
def test_the_kernels_check(edges, is_subdivision):
    witness = Subdivision(10)
    for edge in edges:
        witness.link(*edge)
    assert witness.settle() == is_subdivision
