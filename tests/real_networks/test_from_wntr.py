import numpy as np
import pytest
import wntr
from failures import assert_every_outage, assert_random_scenarios
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order
from wntr.network import LinkStatus, WaterNetworkModel

import graphcore
from graphcore.networks import from_wntr

pytestmark = pytest.mark.filterwarnings("ignore")


def dark_by_search(model, closed_links=False, tanks_supply=True):
    """Search from a further node, which feeds the supplies."""
    names = np.array([*model.node_name_list, "all supplies"], object)
    number, root = {name: place for place, name in enumerate(names)}, len(names) - 1
    supplies = model.reservoir_name_list + model.tank_name_list * tanks_supply
    one_way = {*model.pump_name_list, *model.prv_name_list, *model.psv_name_list, *model.links.check_valves()}
    arcs, arcs_of = [(root, number[name]) for name in supplies], {}
    for name, link in model.links():
        if closed_links or link.initial_status != LinkStatus.Closed:
            ends = number[link.start_node_name], number[link.end_node_name]
            own = [ends] if name in one_way else [ends, ends[::-1]]
            arcs_of[name] = range(len(arcs), len(arcs) + len(own))
            arcs += own
    tails, heads = np.array(arcs).T

    def dark(nodes, links):
        is_left = ~np.isin(heads, [number[name] for name in nodes])
        is_left[[arc for name in links for arc in arcs_of[name]]] = False
        matrix = csr_array((np.ones(is_left.sum()), (tails[is_left], heads[is_left])), (len(names), len(names)))
        return set(np.delete(names, breadth_first_order(matrix, root, return_predecessors=False)))

    return dark


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("Net3", {}),
        ("Net3", {"tanks_supply": False}),
        ("Net3", {"tanks_supply": False, "closed_links": True}),
        ("Net6", {}),
        ("Net6", {"tanks_supply": False, "closed_links": True}),
    ],
    ids=str,
)
def test_outages_and_scenarios_are_those_of_a_search(name, keywords):
    model = WaterNetworkModel(name)
    network, dark = from_wntr(model, **keywords), dark_by_search(model, **keywords)
    loads = network.vertices.set_index("vertex")["load"]
    assert loads.to_dict() == dict.fromkeys(model.node_name_list, 0) | dict(wntr.metrics.average_expected_demand(model))
    num_closed = sum(link.initial_status == LinkStatus.Closed for _, link in model.links())
    assert len(network.edges) == model.num_links - num_closed * ("closed_links" not in keywords)
    assert_every_outage(network, dark)
    assert_random_scenarios(network, dark)


def two_junctions():
    """A reservoir feeds the junction "near". Nothing leads to "far" yet."""
    model = WaterNetworkModel()
    model.add_reservoir("lake", base_head=50, coordinates=(1, 2))
    model.add_junction("near", coordinates=(3, 4))
    model.add_junction("far", base_demand=0.01, coordinates=(5, 6))
    model.add_pipe("main", "lake", "near")
    model.add_curve("head", "HEAD", [(0.01, 10)])
    model.add_curve("loss", "HEADLOSS", [(0, 0), (1, 1)])
    return model


def pump_with_setting(model, *ends, speed, setting):
    model.add_pump("link", *ends, "HEAD", "head", speed=speed)
    model.get_link("link").initial_setting = setting


LINKS = {
    "pipe": lambda model, *ends: model.add_pipe("link", *ends),
    "closed pipe": lambda model, *ends: model.add_pipe("link", *ends, initial_status="CLOSED"),
    "check valve": lambda model, *ends: model.add_pipe("link", *ends, check_valve=True),
    "pump": lambda model, *ends: model.add_pump("link", *ends, "HEAD", "head"),
    "closed pump": lambda model, *ends: model.add_pump("link", *ends, "HEAD", "head", initial_status="CLOSED"),
    "pump at rest": lambda model, *ends: model.add_pump("link", *ends, "HEAD", "head", speed=0.0),
    "pump set to rest": lambda model, *ends: pump_with_setting(model, *ends, speed=1.0, setting=0.0),
    "pump set going": lambda model, *ends: pump_with_setting(model, *ends, speed=0.0, setting=0.9),
} | {
    f"{status} {kind}": lambda model, *ends, kind=kind, setting=setting, status=status: model.add_valve(
        "link", *ends, valve_type=kind, initial_setting=setting, initial_status=status
    )
    for kind, setting in {"PRV": 30, "PSV": 10, "PBV": 1, "FCV": 1, "TCV": 1, "GPV": "loss"}.items()
    for status in ("ACTIVE", "OPEN", "CLOSED")
}


@pytest.mark.parametrize("ends", [("near", "far"), ("far", "near")], ids=["forward", "backward"])
@pytest.mark.parametrize("link", LINKS)
def test_a_link_carries_supply_where_epanet_lets_water_through(link, ends, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = two_junctions()
    model.options.hydraulic.demand_model = "PDD"
    LINKS[link](model, *ends)
    vertices = graphcore.analyze(from_wntr(model), tables="vertices").vertices.to_pandas().set_index("vertex")
    delivered = wntr.sim.EpanetSimulator(model).run_sim().node["demand"].loc[0, "far"]
    assert vertices.loc["far", "is_supplied"] == (delivered > 0.005)


def test_a_load_has_all_categories_their_patterns_and_the_multiplier():
    model = two_junctions()
    model.add_pattern("shifts", [1, 3])
    model.get_node("far").add_demand(0.1, "shifts", "industry")
    model.options.hydraulic.demand_multiplier = 1.5
    assert from_wntr(model).vertices["load"].tolist() == pytest.approx([0, 0, 1.5 * (0.01 + 0.1 * 2)])
    model.add_pattern("nothing", [])
    with pytest.raises(graphcore.InputError, match="the pattern 'nothing' is empty"):
        from_wntr(model)


def test_names_kinds_and_coordinates(recwarn):
    model = two_junctions()
    assert "one_way_column" not in from_wntr(model).options
    LINKS["ACTIVE PRV"](model, "near", "far")
    network = from_wntr(model)
    assert network.edges.to_numpy().tolist() == [
        [0, "lake", "near", "main", False, "main", "pipe"],
        [0, "near", "far", "link", True, "link", "prv"],
    ]
    assert network.vertices.iloc[0].tolist() == [0, "lake", 0, True, 1, 2, "lake", "reservoir"]
    assert [str(one.message) for one in recwarn] == []


def test_one_warning_lists_what_is_left_out():
    model = WaterNetworkModel("Net3")
    model.get_node("15").emitter_coefficient = 0.1
    model.get_node("10").add_demand(-1, None)
    listed = r"closed at the start \(see closed_links=\): 2; controls and rules: 18; .*emitters: 1; inflows.*: 1$"
    with pytest.warns(UserWarning, match=listed):
        from_wntr(model)
