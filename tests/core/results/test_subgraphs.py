"""Maximal planar subgraphs, beside the plain greedy loop."""

import itertools
import random
import signal
import threading
import time
from concurrent.futures import CancelledError

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import workloads
from graphs import K5, K33, SHARED_DATA, edge_table, glued, near_planar, needs_collections, needs_nauty, nested, sparse

import graphcore
from graphcore import InputError, planar_subgraph, pmfg
from graphcore.support.threads import stoppable_threads

BOTH = "planar_edges,removed_edges"


def by_networkx(edges):
    return nx.is_planar(nx.Graph(edges))


def greedy(edges, weights, is_planar=graphcore.is_planar):
    kept = []
    for _, edge in sorted((-weight, tuple(sorted(edge))) for edge, weight in zip(edges, weights, strict=True)):
        if edge[0] != edge[1] and edge not in kept and is_planar([*kept, edge]):
            kept.append(edge)
    return kept


def with_chords(rng, edges, count):
    vertices = sorted({end for edge in edges for end in edge})
    return [*edges, *((rng.choice(vertices), rng.choice(vertices)) for _ in range(count))]


def some_graph(rng):
    edges = rng.choice([sparse, near_planar, glued, lambda rng: list(nested(rng, rng.randint(2, 12)))])(rng)
    return with_chords(rng, edges, rng.choice([0, 2, 10, 60]))


@pytest.mark.parametrize("seed", range(40))
def test_weights_give_the_greedy_subgraph(seed):
    rng = random.Random(seed)
    edges = some_graph(rng)
    choices = rng.choice([[1], [-0.0, 0.0, 1, -1], range(-5, 5), [-np.inf, np.inf, 1e-320, *range(1000)]])
    weights = [rng.choice(choices) for _ in edges]
    assert planar_subgraph(edges, weights=weights) == sorted(greedy(edges, weights, by_networkx))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_many_more_beside_our_own_test(seed):
    """Where most edges fit, runs of them are tested at once."""
    rng = random.Random(seed)
    large = [with_chords(rng, near_planar(rng, 400), rng.choice([1, 5, 50])) for _ in range(6)]
    for edges in [*(some_graph(rng) for _ in range(300)), *large]:
        weights = rng.choice([[rng.random() for _ in edges], range(len(edges), 0, -1)])
        assert planar_subgraph(edges, weights=weights) == sorted(greedy(edges, weights))


def assert_planar_and_maximal(table):
    """Each removed edge is tried in a copy of its graph's kept edges."""
    found = graphcore.analyze(table, tables=f"{BOTH},edges")
    kept, removed = found.planar_edges, found.removed_edges
    order = [(name, "ascending") for name in kept.column_names]
    assert pa.concat_tables([kept, removed]).sort_by(order) == found.edges.select(kept.column_names).sort_by(order)
    assert all(graphcore.analyze(kept).verdicts["is_planar"].to_pylist())
    removed = removed.append_column("trial", [np.arange(len(removed))])
    copies = removed.select(["graph_id", "trial"]).join(kept, "graph_id").select(removed.column_names)
    verdicts = graphcore.analyze(pa.concat_tables([copies, removed]), graph_column="trial").verdicts
    assert verdicts["is_planar"].to_pylist() == [False] * len(removed)
    return len(removed)


@needs_nauty
@pytest.mark.parametrize("size", [5, 6, 7, 8])
def test_every_small_connected_graph(size):
    graph, ends = workloads.census(size, "-c")
    assert assert_planar_and_maximal(pa.table({"graph_id": graph, "src": ends[:, 0], "dst": ends[:, 1]}))


@pytest.mark.slow
@needs_collections
def test_rome():
    assert assert_planar_and_maximal(pq.read_table(SHARED_DATA / "rome.parquet")) > 8253


def test_lines_keep_their_ids_and_weights_and_the_heaviest_counts():
    rows = [*K5, (1, 0), (2, 2)]
    table = edge_table({"g": rows}).append_column("line", [range(12)]).append_column("w", [[0, *range(2, 11), 99, 5]])
    found = graphcore.analyze(table, tables=BOTH, edge_id_column="line", weight_column="w")
    assert found.removed_edges.to_pylist() == [{"graph_id": "g", "src": 0, "dst": 2, "edge_id": 1, "weight": 2}]
    assert found.planar_edges[:2].select(["edge_id", "weight"]).to_pydict() == {"edge_id": [0, 10], "weight": [0, 99]}


def test_the_rows_do_not_depend_on_their_order():
    rng = random.Random(0)
    edges = some_graph(rng) + K5
    assert planar_subgraph(edges) == planar_subgraph([edge[::-1] for edge in rng.sample(edges, len(edges))])


def test_a_stray_edge_is_all_that_goes():
    assert len(graphcore.analyze(workloads.with_crossing("grid", 0.01), tables="removed_edges").removed_edges) == 1


def test_the_tables_are_no_part_of_all():
    assert graphcore.analyze([K5], tables="all").planar_edges is None
    assert len(graphcore.analyze([K5], tables="all,planar_edges").planar_edges) == 9


@pytest.mark.parametrize("name", [int, str])
def test_a_graph_above_the_limit_is_rejected(name):
    graphs = {label: [(name(u), name(v)) for u, v in edges] for label, edges in {"K5": K5, "K33": K33}.items()}
    with pytest.warns(UserWarning, match="9 of the rows.*too_many_vertices"):
        found = graphcore.analyze(edge_table(graphs), tables=BOTH, max_subgraph_vertices=5)
    assert (found.verdicts["graph_id"].to_pylist(), found.rejects["graph_id"].to_pylist()) == (["K5"], ["K33"])
    assert not graphcore.analyze(edge_table(graphs), max_subgraph_vertices=5).rejects


WEIGHTED = [(u, v, {"w": 1 if (u, v) == (1, 3) else 2}) for u, v in K5]


@pytest.mark.writers
def test_the_forms_of_weights():
    import igraph
    import pandas as pd

    records = [{"src": u, "dst": v, **data} for u, v, data in WEIGHTED]
    graph = nx.Graph(WEIGHTED)
    graph.add_node(9)
    forms = [
        graph,
        WEIGHTED,
        iter(WEIGHTED),
        [*records, {"src": 7}],
        pd.DataFrame(records),
        pa.Table.from_pylist(records),
    ]
    for form in [*forms, igraph.Graph.from_networkx(graph)]:
        assert set(K5) - set(planar_subgraph(form, weights="w")) == {(1, 3)}
    for form in [graph, np.array(K5)]:
        assert set(K5) - set(planar_subgraph(form, weights=pd.DataFrame(records)["w"])) == {(1, 3)}


def test_any_labels():
    assert planar_subgraph([]) == planar_subgraph(nx.empty_graph(2), weights="w") == planar_subgraph([(1, 1)]) == []
    assert planar_subgraph([("b", 1), (1, (0, 0))]) == [("b", 1), (1, (0, 0))]
    assert len(planar_subgraph(nx.grid_2d_graph(3, 3))) == 12


@pytest.mark.parametrize(
    ("graph", "weights", "said"),
    [
        (K5, [1], "1 weights for 10 edges"),
        (K5, [*range(9), float("nan")], r"the edge \(3, 4\) has the weight nan"),
        (K5, list("abcdefghij"), "has the weight 'a'"),
        (K5, "w", "no column or attribute 'w'"),
        (nx.Graph(K5), "w", "has the weight None"),
        (K5, 3, "not a int"),
        (set(K5), range(10), "cannot be matched"),
        ([([], 1)], None, "hashable"),
    ],
)
def test_wrong_weights(graph, weights, said):
    with pytest.raises(InputError, match=said):
        planar_subgraph(graph, weights=weights)


@pytest.mark.parametrize(("size", "digits"), [(0, 9), (1, 9), (2, 9), (3, 9), (5, 0), (30, 1), (70, 9)])
def test_pmfg_is_the_greedy_subgraph_in_the_order_taken(size, digits):
    matrix = workloads.correlations(max(size, 2))[:size, :size].round(digits)
    pairs = list(itertools.combinations(range(size), 2))
    assert pmfg(matrix) == greedy(pairs, [matrix[pair] for pair in pairs])


@pytest.mark.writers
def test_pmfg_of_frames():
    import pandas as pd
    import polars as pl

    matrix, names = workloads.correlations(6), list("fedcba")
    expected = [(names[i], names[j]) for i, j in pmfg(matrix)]
    frame = pd.DataFrame(matrix, names, names)
    for form in [frame, frame.reset_index(drop=True), frame.astype("Float64"), pl.DataFrame(matrix, names)]:
        assert pmfg(form) == expected
    with pytest.raises(InputError, match="row 0 of the matrix is 'a', but column 0 is 'f'"):
        pmfg(frame.sort_index())
    frame.loc["e", "a"] = None
    with pytest.raises(InputError, match=r"entry \('e', 'a'\) of the matrix is NaN"):
        pmfg(frame)


@pytest.mark.parametrize(
    ("matrix", "said"),
    [
        (np.ones((2, 3)), r"must be square.*\(2, 3\)"),
        ([[1, 2], [1]], "must be square"),
        (nx.Graph(K5), "must be square"),
        ([[1, 2], [2.001, 1]], r"entry \(0, 1\) is 2.0, but \(1, 0\) is 2.001"),
        ([[1, 0], [np.nan, 1]], r"entry \(1, 0\) of the matrix is NaN"),
        (np.ma.masked_equal([[1, 0], [0, 1]], 0), r"entry \(0, 1\) of the matrix is NaN"),
        ([[1, None], ["x", 1]], r"entry \(1, 0\) of the matrix is 'x'"),
        (np.eye(2) * 1j, "pass real numbers"),
    ],
)
def test_wrong_matrices(matrix, said):
    with pytest.raises(InputError, match=said):
        pmfg(matrix)


def endless(**options):
    """An hour's work: a long band that is nowhere planar, in an order that takes a survey for each vertex."""
    starts = np.arange(150_000)
    ends = np.concatenate([workloads.pairs(starts, starts + step) for step in (1, 2, 3, 4)])
    table = {"src": ends[:, 0], "dst": ends[:, 1], "weight": -ends[:, 1]}
    graphcore.analyze(table, weight_column="weight", tables="planar_edges", **options)


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_long_work(threads):
    import polars  # noqa: F401  Its signal handler makes a wait go on after Ctrl-C.

    timer = threading.Timer(1, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        endless(threads=threads)


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_the_work_of_a_pool_stops_with_it(threads):
    with stoppable_threads(1) as pool:
        work = pool.submit(endless, threads=threads)
        time.sleep(1)
    assert isinstance(work.exception(), CancelledError)
