"""The docs' examples for the adapters, and the ways from a model to the command."""

import copy
import itertools
import re
import subprocess
import sys
from pathlib import Path

import geopandas
import networkx as nx
import pandapower.converter.matpower
import pandapower.networks
import pyarrow.parquet as pq
import pytest
import wntr
from graphs import ROOT
from jobs import graphcore_main
from pandapower.topology import unsupplied_buses
from streets import random_town

import graphcore
from graphcore.networks import from_osmnx, from_pandapower, from_wntr

pytestmark = pytest.mark.filterwarnings("ignore")

CASE = """function mpc = three_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.1	0.9;
	2	1	20	5	0	0	1	1	0	110	1	1.1	0.9;
	3	1	30	5	0	0	1	1	0	110	1	1.1	0.9;
];
mpc.gen = [
	1	50	0	99	-99	1	100	1	99	0	0	0	0	0	0	0	0	0	0	0	0;
];
mpc.branch = [
	1	2	0.01	0.1	0	99	99	99	0	0	1	-360	360;
	2	3	0.01	0.1	0	99	99	99	0	0	1	-360	360;
];
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def recipes():
    found = blocks("recipes.md", "python networks")
    assert len(found) == 4
    exec("\n".join(found), names := {})
    return names


def test_closing_a_tie_restores_what_pandapower_says(recipes):
    assert len(recipes["still_dark"]) == 6
    for tie, num_unsupplied in recipes["still_dark"][["scenario", "num_unsupplied"]].itertuples(index=False):
        net = copy.deepcopy(recipes["net"])
        net.trafo.loc[142, "in_service"] = False
        net.switch.loc[(net.switch.et == "l") & (net.switch.element == int(tie.removeprefix("line "))), "closed"] = True
        assert num_unsupplied == len(unsupplied_buses(net))


def test_the_harmful_pairs_of_net3_are_those_of_a_search(recipes):
    model = recipes["model"]
    water, demands = nx.MultiGraph(model.to_graph().edges(keys=True)), wntr.metrics.average_expected_demand(model)
    demands = demands.to_dict()

    def lost(*links):
        water.remove_edges_from(links)
        dark = set(water).difference(*nx.bfs_layers(water, model.reservoir_name_list))
        water.add_edges_from(links)
        return len(dark), pytest.approx(sum(demands.get(node, 0) for node in dark), abs=1e-12)

    pairs = {frozenset([one, other]): (size, load) for one, other, size, load in recipes["pairs"]}
    harmless = [link for link in list(water.edges(keys=True)) if lost(link) == (0, 0)]
    for one, other in itertools.combinations(harmless, 2):
        assert pairs.get(frozenset([one[2], other[2]]), (0, 0)) == lost(one, other)


def test_a_valve_segment_loses_what_a_search_finds(recipes):
    model, node_segments, link_segments = recipes["model"], recipes["segment_of_node"], recipes["segment_of_link"]
    water, demands = model.to_graph(), wntr.metrics.average_expected_demand(model)
    water.add_edges_from([(v, u, link) for u, v, link in water.edges(keys=True) if link not in model.pump_name_list])
    for segment, demand in recipes["shutoffs"][["scenario", "demand"]].itertuples(index=False):
        shut = [arc for arc in water.edges(keys=True) if link_segments[arc[2]] == segment]
        rest = nx.restricted_view(water, node_segments.index[node_segments == segment], shut)
        dry = set(water).difference(*nx.bfs_layers(rest, set(model.reservoir_name_list) & set(rest)))
        assert demand == pytest.approx(sum(demands.get(node, 0) for node in dry))


def test_the_examples_on_the_page_of_the_adapters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph = random_town(tmp_path, 0)
    names = {"graph": graph, "fire_stations": sorted(graph)[:2]}
    found = blocks("networks.md", r"python \w+")
    assert len(found) == 3
    exec("\n".join(found), names)
    assert isinstance(names["on_the_map"], geopandas.GeoDataFrame)
    assert (len(names["on_the_map"]), names["on_the_map"].crs) == (len(names["streets"]), graph.graph["crs"])
    subprocess.run([sys.executable, "-m", "pipeline", *documented_command()], check=True)
    assert rows_of(pq.read_table("results/outages")) == rows_of(names["found"].outages)


def documented_command():
    [command] = blocks("networks.md", "console")
    return command.replace("\\\n", "").split()[1:]


def rows_of(table):
    return sorted(table.to_pylist(), key=str)


NETWORKS = {
    "pandapower": lambda folder: from_pandapower(pandapower.networks.create_cigre_network_lv()),
    "wntr": lambda folder: from_wntr(wntr.network.WaterNetworkModel("Net3"), tanks_supply=False),
    "osmnx": lambda folder: from_osmnx(graph := random_town(folder, 1), supplies=sorted(graph)[:3]),
}


@pytest.mark.usefixtures("without_beam")
@pytest.mark.parametrize("library", NETWORKS)
def test_the_frames_give_the_same_rows_through_the_command(library, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = NETWORKS[library](tmp_path)
    network.edges.to_parquet("edges.parquet")
    network.vertices.to_parquet("vertices.parquet")
    assert graphcore_main(*documented_command(), *["--one-way-column", "one_way"] * ("one_way" in network.edges)) == 0
    assert rows_of(pq.read_table("results/outages")) == rows_of(graphcore.analyze(network, tables="outages").outages)


@pytest.mark.parametrize(("name", "total_load"), [("Net3.inp", 0.6907), ("three_buses.m", 50)])
def test_the_advice_for_a_models_file_can_be_followed(name, total_load, tmp_path, capsys):
    (tmp_path / "three_buses.m").write_text(CASE)
    path = (tmp_path if name.endswith(".m") else Path(wntr.__file__).parent / "library" / "networks") / name
    assert graphcore_main("run", "--input", str(path), "--output", str(tmp_path / "results")) == 2
    [code] = re.findall(r"graphcore\.networks\.\S+\)", capsys.readouterr().err)
    network = eval(code, {"graphcore": graphcore, "pandapower": pandapower, "wntr": wntr, "path": str(path)})
    assert network.vertices["load"].sum() == pytest.approx(total_load, abs=1e-4)
    assert len(graphcore.analyze(network, tables="outages").outages) > 2
