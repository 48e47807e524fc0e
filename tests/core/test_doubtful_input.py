"""Objects and options that could silently give another answer than their owner expects."""

import decimal
import random
import warnings

import igraph
import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
import rustworkx

import graphcore
from graphcore.errors import InputError
from graphcore.support import threads


def pairs_in(table):
    return {frozenset(pair) for pair in zip(table["src"].to_pylist(), table["dst"].to_pylist(), strict=True)}


@pytest.mark.parametrize("seed", range(20))
def test_a_multidigraph_has_the_bridges_of_its_undirected_form(seed):
    rng, streets = random.Random(seed), nx.MultiDiGraph()
    for end in range(1, 15):
        start = rng.randrange(end)
        streets.add_edges_from(rng.choices([(start, end), (end, start)], k=rng.randint(1, 3)))
    expected = set(map(frozenset, nx.bridges(streets.to_undirected())))
    assert set(map(frozenset, graphcore.bridges(streets))) == expected
    assert pairs_in(graphcore.analyze(streets, tables="bridges").bridges) == expected
    assert pairs_in(graphcore.analyze([streets, nx.MultiGraph([(0, 1), (0, 1)])], tables="bridges").bridges) == expected


def test_opposite_arcs_of_other_libraries_are_one_line_unless_multigraph_is_given():
    arcs = [(0, 1), (1, 0), (1, 2), (1, 2)]
    (other := rustworkx.PyDiGraph()).extend_from_edge_list(arcs)
    for graph in (igraph.Graph(arcs, directed=True), other, nx.MultiDiGraph(arcs)):
        assert graphcore.bridges(graph) == {(0, 1)}
        assert graphcore.bridges(graph, multigraph=True) == set()


@pytest.mark.parametrize("kind", [pa.float32(), pa.float64(), pa.decimal128(5, 2)], ids=str)
@pytest.mark.parametrize("least", ["0.7", "0.95", "0.29"])
def test_a_threshold_is_compared_in_the_columns_own_type(kind, least):
    weights = pa.array([least, str(decimal.Decimal(least) - decimal.Decimal("0.01")), "1"]).cast(kind)
    table = pa.table({"src": [1, 2, 3], "dst": [2, 3, 4], "w": weights})
    found = graphcore.analyze(table, weight_column="w", min_weight=float(least), tables="edges")
    assert found.edges["src"].to_pylist() == [1, 3]


@pytest.mark.parametrize("table", ["outages", "double_outages"])
def test_loads_whose_sum_overflows(table):
    ring = {"src": [0, 1, 2, 3, 4, 4, 5], "dst": [1, 2, 3, 4, 0, 5, 6]}
    vertices = {"vertex": range(7), "kw": [1e308] * 7, "fed": [True] + [False] * 6}
    with pytest.raises(InputError, match="add up to more than a double"):
        graphcore.analyze(ring, vertices=vertices, load_column="kw", supply_column="fed", tables=table)


def test_the_diagonal_of_a_matrix_only_tells_distances():
    similar = np.corrcoef(np.random.default_rng(0).normal(size=(8, 30)))
    expected = graphcore.pmfg(similar)
    for diagonal in (np.nan, 1e300, -np.inf, 0):
        np.fill_diagonal(other := similar.copy(), diagonal)
        with warnings.catch_warnings(action="error"):
            assert graphcore.pmfg(other) == expected
        other[0, 1] += 0.1
        with pytest.raises(InputError, match="not symmetric"):
            graphcore.pmfg(other)
    distances = np.sqrt(np.abs(2 - 2 * similar))
    with pytest.raises(InputError, match=r"looks like distances.*pass its negative.*fill the diagonal with NaN"):
        graphcore.pmfg(distances)
    assert graphcore.pmfg(-distances) == expected
    assert graphcore.pmfg(np.where(np.eye(8), np.nan, 2 + similar)) == expected


def test_keywords_without_effect():
    table = {"graph_id": [0], "src": [1], "dst": [2], "w": [1.0]}
    with pytest.warns(UserWarning, match="weight_column= has no effect"):
        graphcore.analyze(table, weight_column="w")
    with pytest.warns(UserWarning, match="directed= has no effect"):
        graphcore.annotate(table, directed=True)


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max 100000"}, 2),
        ("0::/not/mounted", {"cpu.max": "50000 100000"}, 1),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_threads(tmp_path, monkeypatch, own, files, expected):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(threads, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(threads, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(threads, "quota", threads.quota.__wrapped__)
    monkeypatch.setattr(pa, "cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert threads.available_cores() == threads.arrow_cores() == expected
