import random

import geopandas
import networkx as nx
import numpy as np
import osmnx
import pandas as pd
import pytest
from failures import assert_every_outage, assert_random_scenarios
from streets import random_town, read_map

import graphcore
from graphcore.networks import from_osmnx

pytestmark = pytest.mark.filterwarnings("ignore")


def arcs_by_street(graph, network):
    """A street is the arc that its edge names, and any opposite one of the same ways and course."""
    courses = osmnx.graph_to_gdfs(graph, nodes=False).geometry.to_dict()
    ways = {arc: set(np.ravel(graph.edges[arc]["osmid"])) for arc in courses}
    streets = {}
    for edge_id, u, v, key in network.edges[["edge_id", "src", "dst", "key"]].itertuples(index=False):
        back = [(v, u, other) for other in graph.succ[v].get(u, ()) if ways[v, u, other] == ways[u, v, key]]
        streets[edge_id] = {(u, v, key), *(arc for arc in back if courses[arc].equals(courses[u, v, key]))}
    assert sorted(arc for arcs in streets.values() for arc in arcs) == sorted(courses)
    return streets


def dark_by_networkx(graph, network, supplies):
    streets = arcs_by_street(graph, network)

    def dark(nodes, edge_ids):
        rest = nx.restricted_view(graph, nodes, [arc for edge_id in edge_ids for arc in streets[edge_id]])
        return set(graph).difference(*nx.bfs_layers(rest, [node for node in supplies if node in rest]))

    return dark


FORMS = {
    "simplified": osmnx.simplify_graph,
    "as it is mapped": lambda graph: graph,
    "reversed": lambda graph: osmnx.simplify_graph(graph).reverse(),
    "projected": lambda graph: osmnx.project_graph(osmnx.simplify_graph(graph)),
    "from frames": lambda graph: osmnx.graph_from_gdfs(*osmnx.graph_to_gdfs(osmnx.simplify_graph(graph))),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_outages_and_scenarios_are_those_of_a_search(tmp_path, seed, form):
    rng, graph = random.Random(seed), FORMS[form](random_town(tmp_path, seed, simplify=False))
    supplies, loads = rng.sample(sorted(graph), seed + 2), {node: rng.randrange(100) for node in sorted(graph)}
    network = from_osmnx(graph, supplies=supplies, loads=loads)
    assert network.vertices.set_index("vertex")["load"].to_dict() == loads
    assert len(network.edges) == len(osmnx.convert.to_undirected(graph).edges)
    dark = dark_by_networkx(graph, network, supplies)
    assert_every_outage(network, dark)
    assert_random_scenarios(network, dark, 50)


@pytest.fixture
def crescent(tmp_path):
    """The road 1-2, a one-way street from 2 to 3 with a two-way crescent beside it, and the road 3-4."""
    places = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (1.5, 1), 6: (0.5, 0)}
    ways = [
        ([1, 6], {"name": "West Road"}),
        ([6, 2], {"name": "Mill Road", "highway": "primary"}),
        ([2, 3], {"oneway": "yes"}),
        ([2, 5, 3], {"name": "Crescent"}),
        ([3, 4], {}),
    ]
    return read_map(tmp_path, places, ways)


def test_a_two_way_street_is_one_line_though_the_keys_of_its_arcs_differ(crescent):
    assert [arc for *arc, name in crescent.edges(keys=True, data="name") if name == "Crescent"] == [
        [2, 3, 1],
        [3, 2, 0],
    ]
    network = from_osmnx(crescent, supplies=[4])
    assert network.edges.drop(columns="graph_id").to_csv(index=False).splitlines() == [
        "src,dst,edge_id,one_way,name,kind,key",
        "1,2,1-2-0,False,Mill Road; West Road,primary; residential,0",
        "2,3,2-3-0,True,,residential,0",
        "2,3,2-3-1,False,Crescent,residential,1",
        "3,4,3-4-0,False,,residential,0",
    ]
    assert network.vertices.loc[3, ["vertex", "load", "supply", "x", "y"]].tolist() == [4, 0, True, 8.003, 50]
    assert graphcore.annotate(network)["num_unsupplied"].tolist() == [1, 0, 2, 3]
    assert graphcore.annotate(network, one_way_column=None)["num_unsupplied"].tolist() == [1, 0, 0, 3]


def test_a_graph_that_was_saved_or_consolidated(crescent, tmp_path):
    osmnx.save_graphml(crescent, tmp_path / "saved.graphml")
    assert from_osmnx(osmnx.load_graphml(tmp_path / "saved.graphml")).edges.equals(from_osmnx(crescent).edges)
    merged = osmnx.consolidate_intersections(osmnx.project_graph(crescent), tolerance=5, dead_ends=True)
    assert sorted(from_osmnx(merged).edges["one_way"]) == [False, False, False, True]


def test_a_network_for_walking_has_no_one_way_streets(tmp_path):
    network = from_osmnx(random_town(tmp_path, 0, bidirectional=True))
    assert ("one_way" in network.edges, "one_way_column" in network.options) == (False, False)


def test_half_a_two_way_street_is_one_way(crescent):
    crescent.remove_edge(3, 4)
    assert from_osmnx(crescent).edges.set_index("edge_id").loc["4-3-0", "one_way"]


def test_a_two_way_street_whose_arcs_were_edited_apart_is_one_line(crescent):
    expected = from_osmnx(crescent).edges
    crescent.edges[4, 3, 0]["length"] += 1
    del crescent.edges[3, 2, 0]["geometry"]
    assert from_osmnx(crescent).edges.equals(expected)


@pytest.mark.parametrize(
    ("tags", "is_one_way"), [([{}, {}], False), ([{"oneway": "yes"}, {}], False), ([{"oneway": "yes"}] * 2, True)]
)
@pytest.mark.parametrize("all_oneway", [False, True])
def test_a_street_that_is_mapped_twice_is_no_way_round_itself(tmp_path, monkeypatch, all_oneway, tags, is_one_way):
    monkeypatch.setattr(osmnx.settings, "all_oneway", all_oneway)
    graph = read_map(tmp_path, {1: (0, 0), 2: (1, 0)}, [([1, 2], one) for one in tags], simplify=False)
    network = from_osmnx(graph, supplies=[1])
    assert ("one_way" in network.edges, graphcore.annotate(network)["num_unsupplied"].tolist()) == (is_one_way, [1])


@pytest.mark.parametrize("form", FORMS)
def test_with_all_oneway_the_tags_give_the_same_answers(tmp_path, monkeypatch, form):
    usual = random_town(tmp_path, 0, simplify=False)
    monkeypatch.setattr(osmnx.settings, "all_oneway", True)
    graph = FORMS[form](random_town(tmp_path, 0, simplify=False))
    usual = usual.reverse() if form == "reversed" else usual
    for supply in sorted(graph)[:10]:
        found = graphcore.analyze(from_osmnx(graph, supplies=[supply]), tables="vertices").vertices.to_pandas()
        assert set(found.query("is_supplied")["vertex"]) == {supply, *nx.descendants(usual, supply)} & set(graph)


def test_without_tags_the_arcs_give_the_directions():
    graph = nx.MultiDiGraph([(1, 2), (2, 1), (2, 3)], crs="epsg:4326")
    assert from_osmnx(graph).edges["one_way"].tolist() == [False, True]


def test_bridges_need_no_supplies(crescent, recwarn):
    assert graphcore.annotate(from_osmnx(crescent))["is_bridge"].tolist() == [True, False, False, True]
    assert len(graphcore.analyze(from_osmnx(crescent), tables="all").bridges) == 2
    assert [str(one.message) for one in recwarn] == []


def test_the_loads_of_a_node_add_up(crescent):
    houses = pd.Series([2, 3, None, 4], index=[1, 1, 1, 3])
    assert from_osmnx(crescent, loads=houses).vertices["load"].tolist() == [5, 0, 4, 0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"supplies": [5]}, "supplies= names 5, which is no node"),
        ({"supplies": pd.Series([True], index=[4])}, "supplies= names True"),
        ({"supplies": 1}, "takes a list of nodes"),
        ({"loads": {"1": 2}}, "loads= names '1', which is no node"),
        ({"loads": {1: "many"}}, "give it a number"),
        ({"loads": [1, 2]}, "takes a dict"),
    ],
)
def test_supplies_and_loads_that_cannot_be_placed(crescent, keywords, message):
    with pytest.raises(graphcore.InputError, match=message):
        from_osmnx(crescent, **keywords)


def test_geodataframes_are_edges_and_vertices_and_annotate_keeps_the_geometry(crescent):
    nodes, arcs = osmnx.graph_to_gdfs(osmnx.project_graph(crescent))
    nodes["is_fed"], arcs["street"] = nodes.index == 4, arcs["length"].round(3).astype(str)
    options = {"vertices": nodes, "vertex_column": "osmid", "supply_column": "is_fed", "edge_id_column": "street"}
    options |= {"one_graph": True, "one_way": True}
    annotated = graphcore.annotate(arcs, **options)
    assert (type(annotated), annotated.crs) == (geopandas.GeoDataFrame, arcs.crs)
    assert annotated[arcs.columns].equals(arcs)
    assert annotated["num_unsupplied"].to_dict() == {
        (1, 2, 0): 1, (2, 1, 0): 1, (2, 3, 0): 0, (2, 3, 1): 2, (3, 2, 0): 2, (3, 4, 0): 3, (4, 3, 0): 3,
    }  # fmt: skip
    outages = graphcore.analyze(arcs, tables="outages", **options).outages.to_pandas()
    assert sorted(outages.dropna(subset="edge_id")["num_unsupplied"]) == [1, 2, 3]
