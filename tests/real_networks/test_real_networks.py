"""The recipes for pandapower and EPANET, and their outages beside those tools' own."""

import itertools
import random
import re

import networkx as nx
import pandapower.networks
import pytest
from graphs import ROOT
from networks import losses_in
from pandapower.topology import create_nxgraph, unsupplied_buses

import graphcore

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def recipes():
    blocks = re.findall(
        r"^```python networks\n(.*?)^```", (ROOT / "docs" / "recipes.md").read_text(), re.MULTILINE | re.DOTALL
    )
    assert len(blocks) == 2
    exec("\n".join(blocks), names := {})
    return names


@pytest.mark.parametrize("case", ["mv_oberrhein", "case118", "case1354pegase"])
def test_outages_are_pandapowers_unsupplied_buses(recipes, case):
    net = getattr(pandapower.networks, case)()
    branches, buses = recipes["tables_of_grid"](net)
    found = graphcore.analyze(branches, tables="all", **recipes["grid"] | {"vertices": buses})
    singles, pairs = losses_in(found.outages, found.double_outages)
    graph, loads = create_nxgraph(net), buses["mw"].fillna(0).to_dict()
    lines = {f"{key[0]} {key[1]}": (u, v, key) for u, v, key in graph.edges(keys=True)}
    assert sorted(lines) == sorted(branches["name"])
    assert unsupplied_buses(net, graph) == set()

    def lost(*failed):
        edges = [edge for one in failed for edge in ([lines[one]] if one in lines else graph.edges(one, keys=True))]
        graph.remove_edges_from(edges)
        dark = unsupplied_buses(net, graph) - set(failed)
        graph.add_edges_from(edges)
        return len(dark), pytest.approx(sum(map(loads.get, dark)), abs=1e-6)

    for failed in [*lines, *graph]:
        assert singles.get((0, failed), (0, 0)) == lost(failed)
    rng, harmless = random.Random(0), [line for line in lines if (0, line) not in singles]
    in_cuts = sorted(sorted(pair) for _, pair in pairs)
    sample = rng.sample(in_cuts, min(len(in_cuts), 300)) + [
        rng.sample(harmless, 2) for _ in range(300 if harmless else 0)
    ]
    for pair in sample:
        assert pairs.get((0, frozenset(pair)), (0, 0)) == lost(*pair)
    if case == "mv_oberrhein":  # it is run as two trees, so every pair is one of two single outages
        assert [singles[0, f"trafo {number}"][0] for number in (142, 114)] == [108, 69]


def test_outages_of_net3_are_those_of_a_search(recipes):
    water = nx.MultiGraph(recipes["water"].edges(keys=True))
    looks = recipes["water"].nodes
    links = {key: (u, v, key) for u, v, key in water.edges(keys=True)}

    def lost(nodes, keys):
        rest = nx.restricted_view(water, nodes, [links[key] for key in keys])
        dark = [
            node
            for part in nx.connected_components(rest)
            if not any(looks[one]["is_fed"] for one in part)
            for node in part
        ]
        return len(dark), pytest.approx(sum(looks[node]["demand"] for node in dark), abs=1e-12)

    rows = recipes["found"].outages.to_pylist()
    singles = {(row["vertex"], row["edge_id"]): (row["num_unsupplied"], row["load_unsupplied"]) for row in rows}
    assert len(singles) > 50
    for node in water:
        assert singles.get((node, None), (0, 0)) == lost([node], [])
    for key in links:
        assert singles.get((None, key), (0, 0)) == lost([], [key])
    pairs = {frozenset([one, other]): (size, load) for one, other, size, load in recipes["pairs"]}
    for pair in itertools.combinations([key for key in links if (None, key) not in singles], 2):
        assert pairs.get(frozenset(pair), (0, 0)) == lost([], pair)
