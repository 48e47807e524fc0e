"""What one failure, or two, leave without supply: beside a search for each."""

import random
from collections import defaultdict

import networkx as nx
import pyarrow as pa
import pytest
from graphs import shuffled
from networks import OPTIONS, brute_force, losses_in, random_networks

import graphcore

pytestmark = pytest.mark.filterwarnings("ignore:.*(have no supply|are on no edge)")


@pytest.mark.parametrize("seed", range(4))
def test_both_tables_equal_a_search_for_each_failure(seed):
    lines, buses = random_networks(seed, 120)
    found = graphcore.analyze(lines, vertices=buses, tables="all", **OPTIONS)
    singles, pairs = brute_force(lines, buses)
    assert (len(singles) > 300, len(pairs) > 100) == (True, True)
    assert losses_in(found.outages, found.double_outages) == (singles, pairs)


def test_a_graph_too_large_for_a_bit_matrix():
    lines, buses = random_networks(9, 2, sizes=(70, 75))
    found = graphcore.analyze(lines, vertices=buses, tables="outages,double_outages", **OPTIONS)
    assert losses_in(found.outages, found.double_outages) == brute_force(lines, buses)


@pytest.mark.parametrize(("multigraph", "outages", "pairs"), [(False, 2, 0), (True, 1, 2)])
def test_without_ids_a_repeat_is_a_line_only_in_a_multigraph(multigraph, outages, pairs):
    rows = {"src": [1, 2, 1], "dst": [2, 1, None], "fed": [None, None, 1]}
    found = graphcore.analyze(rows, supply_column="fed", multigraph=multigraph, tables="all")
    assert (len(found.outages), len(found.double_outages)) == (outages, pairs)
    assert found.outages.column_names == ["graph_id", "vertex", "src", "dst", "num_unsupplied"]


def test_a_ring_takes_a_row_for_each_edge():
    ring = {"src": range(1000), "dst": [*range(1, 1000), 0]}
    found = graphcore.analyze(
        pa.table(ring), vertices={"vertex": [500], "fed": [True]}, supply_column="fed", tables="all"
    )
    assert found.double_outages["num_before"].to_pylist() == list(range(1000))
    assert found.outages.to_pylist() == [
        {"graph_id": 0, "vertex": 500, "src": None, "dst": None, "num_unsupplied": 999}
    ]


def test_sums_do_not_depend_on_the_order_of_rows():
    rng = random.Random(0)
    lines, buses = random_networks(5, 30)
    buses = pa.concat_tables([buses] * 4)
    buses = buses.set_column(2, "mw", [[rng.uniform(-1, 1) * 10 ** rng.randint(-8, 8) for _ in range(len(buses))]])
    first, *others = (
        graphcore.analyze(shuffled(lines, seed), vertices=shuffled(buses, seed), tables="all", **OPTIONS)
        for seed in range(4)
    )
    assert all(
        losses_in(one.outages, one.double_outages) == losses_in(first.outages, first.double_outages) for one in others
    )


def test_is_supplied_and_all():
    rows = {"src": [1, 3, 1], "dst": [2, 4, None], "fed": [None, None, "Yes"]}
    found = graphcore.analyze(rows, supply_column="fed", tables="all")
    assert found.vertices["is_supplied"].to_pylist() == [True, True, False, False]
    assert graphcore.analyze(rows, one_graph=True, tables="all").outages is None
    with pytest.raises(graphcore.InputError, match="the table outages needs supply_column="):
        graphcore.analyze(rows, one_graph=True, tables="outages")


def test_a_light_row_only_declares_its_ends():
    rows = {"src": [1, 2, 3, 4, 1], "dst": [2, 3, 1, 4, 2], "score": [0.9, 0.5, 0.4, 0.1, 0.2]}
    found = graphcore.analyze(rows, weight_column="score", min_weight=0.5, tables="all")
    same = graphcore.analyze({"src": [1, 2, 4], "dst": [2, 3, None]}, tables="all")
    assert (found.verdicts, found.blocks, found.vertices) == (same.verdicts, same.blocks, same.vertices)
    annotated = graphcore.annotate(rows, weight_column="score", min_weight=0.5)
    assert annotated["is_bridge"].to_pylist() == [True, True, False, False, False]


def test_annotate_gives_each_line_its_loss():
    lines, buses = random_networks(6, 40)
    singles, _ = brute_force(lines, buses)
    for row in graphcore.annotate(lines, vertices=buses, **OPTIONS).to_pylist():
        assert (row["num_unsupplied"], row["load_unsupplied"]) == singles.get((row["graph_id"], row["line"]), (0, 0))


def test_networkx_and_igraph_bring_their_own_attributes():
    igraph = pytest.importorskip("igraph")
    lines, buses = random_networks(7, 10)
    graphs = defaultdict(nx.MultiGraph)
    for row in buses.to_pylist():
        look = graphs[row["graph_id"]].nodes.get(row["vertex"], {"mw": 0, "fed": False})
        graphs[row["graph_id"]].add_node(row["vertex"], mw=look["mw"] + (row["mw"] or 0), fed=look["fed"] or row["fed"])
    for row in lines.to_pylist():
        graphs[row["graph_id"]].add_edge(row["src"], row["dst"], row["line"])
    found = graphcore.analyze(dict(graphs), tables="all", **OPTIONS | {"edge_id_column": "key"})
    assert losses_in(found.outages, found.double_outages) == brute_force(lines, buses)
    path = igraph.Graph(
        [(0, 1), (1, 2)], vertex_attrs={"fed": [1, 0, 0], "mw": [1, 2, 4]}, edge_attrs={"line": ["a", "b"]}
    )
    assert graphcore.analyze(path, tables="outages", **OPTIONS).outages["load_unsupplied"].to_pylist() == [6, 4, 6, 4]
    with pytest.raises(graphcore.InputError, match="no edge has the attribute 'line'"):
        graphcore.analyze([[(1, 2)]], **OPTIONS)


def test_a_row_may_hold_a_whole_network():
    nodes = [{"id": 0, "fed": True, "mw": 1.0}, {"id": 1, "fed": False, "mw": 2.5}]
    table = pa.table({"edges": [[{"src": 0, "dst": 1}]], "nodes": [nodes]})
    found = graphcore.analyze(table, supply_column="nodes.fed", load_column="nodes.mw", tables="outages")
    assert found.outages["load_unsupplied"].to_pylist() == [2.5, 2.5]


def test_a_wrong_join_is_warned_of_with_counts():
    lines = {"graph_id": ["a", "b"], "src": [1, 1], "dst": [2, 2]}
    buses = {"graph_id": ["A", "A", "b"], "vertex": [1, 2, 1], "fed": [True, False, True]}
    with pytest.warns(UserWarning, match="of the") as caught:
        graphcore.analyze(lines, vertices=buses, supply_column="fed", tables="outages")
    said = sorted(str(warning.message) for warning in caught)
    assert said[0].startswith("1 of the graphs, such as 'a', have no supply")
    assert said[1].startswith("2 of the vertices that have a row of their own, such as 1 of graph 'A', are on no edge")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"mw": ["1", "heavy"]}, "column 'mw' of the table of vertices has the value 'heavy', which is no number"),
        ({"mw": [1, float("inf")]}, "infinite load"),
        ({"fed": ["yes", "maybe"]}, "write true or false"),
        ({"vertex": ["1", "2"]}, "holds integers, but column 'vertex' of the table of vertices holds strings"),
        ({"vertex": None}, "has no column 'vertex': name one with vertex_column="),
        ({"fed": None}, "the input has no column 'fed': name one with supply_column="),
    ],
)
def test_bad_vertices_are_refused(change, said):
    buses = {
        name: values for name, values in ({"vertex": [1, 2], "mw": [1, 2], "fed": [1, 0]} | change).items() if values
    }
    with pytest.raises(graphcore.InputError, match=said):
        graphcore.analyze({"src": [1], "dst": [2], "line": ["a"]}, vertices=buses, **OPTIONS)
