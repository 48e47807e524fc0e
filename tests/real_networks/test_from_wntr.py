import copy

import numpy as np
import pytest
import wntr
from failures import assert_every_outage, assert_random_scenarios
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order
from wntr.network import LinkStatus, WaterNetworkModel
from wntr.network.controls import Control, ControlAction, Rule, SimTimeCondition, TimeOfDayCondition, ValueCondition

import graphcore
from graphcore.networks import from_wntr

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(autouse=True)
def in_a_folder_for_epanets_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def epanet_at_start(model):
    model = copy.deepcopy(model)
    model.options.time.duration = model.options.time.report_start = 0
    model.options.hydraulic.demand_model = "PDD"
    return wntr.sim.EpanetSimulator(model).run_sim()


def dark_by_search(model, edge_ids, tanks_supply):
    """Search from a further node, which feeds the supplies."""
    names = np.array([*model.node_name_list, "all supplies"], object)
    number, root = {name: place for place, name in enumerate(names)}, len(names) - 1
    supplies = model.reservoir_name_list + model.tank_name_list * tanks_supply
    one_way = {*model.pump_name_list, *model.prv_name_list, *model.psv_name_list, *model.links.check_valves()}
    arcs, arcs_of = [(root, number[name]) for name in supplies], {}
    for name, link in model.links():
        if name in edge_ids:
            ends = number[link.start_node_name], number[link.end_node_name]
            own = [ends] if name in one_way else [ends, ends[::-1]]
            arcs_of[name] = range(len(arcs), len(arcs) + len(own))
            arcs += own
    tails, heads = np.array(arcs).T

    def dark(nodes, links):
        is_left = ~np.isin(heads, [number[name] for name in nodes])
        is_left[[arc for name in links for arc in arcs_of.get(name, ())]] = False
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
    network = from_wntr(model, **keywords)
    dark = dark_by_search(model, set(network.edges["edge_id"]), keywords.get("tanks_supply", True))
    loads = network.vertices.set_index("vertex")["load"]
    expected = dict.fromkeys(model.node_name_list, 0) | dict(wntr.metrics.average_expected_demand(model))
    assert loads.to_dict() == pytest.approx(expected)
    assert len(network.idle_edges) == 0 or "closed_links" not in keywords
    assert_every_outage(network, dark)
    assert_random_scenarios(network, dark)


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "Net6", "ky4", "ky10"])
def test_the_links_that_are_closed_are_those_of_epanet(name):
    """Heads may also shut a one-way link, or one at a tank, but these open again when they are needed."""
    model = WaterNetworkModel(name)
    network, status = from_wntr(model), epanet_at_start(model).link["status"].iloc[0]
    assert (status[network.idle_edges["edge_id"]] == 0).all()
    shut = network.edges[network.edges["edge_id"].isin(status.index[status == 0])]
    assert "pump" not in set(shut["kind"])
    assert (shut.get("one_way", False) | shut[["src", "dst"]].isin(model.tank_name_list).any(axis=1)).all()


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


def pump_with_pattern(model, *ends, speeds, start=0, status="OPEN"):
    model.add_pattern("speeds", speeds)
    model.options.time.pattern_start = start
    model.add_pump("link", *ends, "HEAD", "head", pattern="speeds", initial_status=status)


LINKS = {
    "pipe with the status CV": lambda model, *ends: model.add_pipe("link", *ends, initial_status="CV"),
    "pump off at first": lambda model, *ends: pump_with_pattern(model, *ends, speeds=[0, 1]),
    "pump on at first": lambda model, *ends: pump_with_pattern(model, *ends, speeds=[1, 0], status="CLOSED"),
    "pump off at a later start": lambda model, *ends: pump_with_pattern(model, *ends, speeds=[1, 0], start=3 * 3600),
    "FCV for no flow": lambda model, *ends: model.add_valve("link", *ends, valve_type="FCV", initial_setting=0),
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
def test_a_link_carries_supply_where_epanet_lets_water_through(link, ends):
    model = two_junctions()
    LINKS[link](model, *ends)
    assert_far_is_supplied_as_in_epanet(model)


def assert_far_is_supplied_as_in_epanet(model):
    vertices = graphcore.analyze(from_wntr(model), tables="vertices").vertices.to_pandas().set_index("vertex")
    delivered = epanet_at_start(model).node["demand"].loc[0, "far"]
    assert vertices.loc["far", "is_supplied"] == (delivered > 0.005)


CONDITIONS = {
    "at the start": lambda model: SimTimeCondition(model, "=", 0),
    "later": lambda model: SimTimeCondition(model, "=", 3600),
    "at the start's time of day": lambda model: TimeOfDayCondition(model, "=", 6 * 3600),
    "at midnight": lambda model: TimeOfDayCondition(model, "=", 0),
} | {
    f"level {relation} {level}": lambda model, relation=relation, level=level: ValueCondition(
        model.get_node("tower"), "level", relation, level
    )
    for relation in "<>"
    for level in (4, 5, 6)
}


def with_control(link, ends, condition, attribute, value, kind=Control):
    model = two_junctions()
    model.options.time.start_clocktime = 6 * 3600
    model.options.hydraulic.inpfile_units = "LPS"  # in feet, a level that equals a threshold is rounded away from it
    model.add_tank("tower", elevation=45, init_level=5, max_level=10)
    model.add_pipe("riser", "lake", "tower")
    LINKS[link](model, *ends)
    action = ControlAction(model.get_link("link"), attribute, value)
    model.add_control("switch", kind(condition(model), [action] if kind is Rule else action))
    return model


@pytest.mark.parametrize("kind", [Control, Rule])
@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_control_acts_at_the_start_if_it_does_in_epanet(condition, kind):
    model = with_control("pipe", ("near", "far"), CONDITIONS[condition], "status", LinkStatus.Closed, kind)
    assert_far_is_supplied_as_in_epanet(model)


@pytest.mark.parametrize("ends", [("near", "far"), ("far", "near")], ids=["forward", "backward"])
@pytest.mark.parametrize(
    ("link", "attribute", "value"),
    [
        *(
            (link, "status", LinkStatus.Open)
            for link in ("closed pipe", "pump at rest", "pump off at first", "CLOSED PRV")
        ),
        ("pump on at first", "status", LinkStatus.Closed),
        ("pump", "base_speed", 0.0),
        ("closed pump", "base_speed", 0.9),
        ("CLOSED PRV", "setting", 30),
        ("OPEN PRV", "setting", 30),
        ("ACTIVE FCV", "setting", 0),
    ],
)
def test_a_control_changes_a_link_as_in_epanet(link, attribute, value, ends):
    assert_far_is_supplied_as_in_epanet(with_control(link, ends, CONDITIONS["at the start"], attribute, value))


def test_a_control_by_pressure_is_refused_if_it_could_switch_its_link():
    def low_pressure(model):
        return ValueCondition(model.get_node("near"), "pressure", "<", 20)

    assert len(from_wntr(with_control("ACTIVE PRV", ("near", "far"), low_pressure, "setting", 40)).edges) == 3
    model = with_control("closed pump", ("near", "far"), low_pressure, "status", LinkStatus.Open)
    with pytest.raises(graphcore.InputError, match=r"switches the link 'link'.*remove_control\('switch'\)"):
        from_wntr(model)
    assert len(from_wntr(model, closed_links=True).edges) == 3
    model.remove_control("switch")
    assert from_wntr(model).idle_edges["edge_id"].tolist() == ["link"]


SOURCES = {
    "empty tank": lambda model: model.add_tank("source", 30, init_level=1, min_level=1, max_level=10),
    "low tank": lambda model: model.add_tank("source", 30, init_level=1.01, min_level=1, max_level=10),
    "full tank": lambda model: model.add_tank("source", 30, init_level=10, min_level=1, max_level=10),
    "tank without a diameter": lambda model: model.add_tank("source", 30, init_level=0, diameter=0),
    "inflow": lambda model: model.add_junction("source", -0.01),
    "inflow that starts later": lambda model: model.add_junction("source", -0.01, "later"),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_second_source_saves_the_town_if_it_does_in_epanet(source):
    model = two_junctions()
    model.add_pattern("later", [0, 1])
    SOURCES[source](model)
    model.add_pipe("link", "near", "far")
    model.add_pipe("riser", "far", "source")
    lost = graphcore.annotate(from_wntr(model)).set_index("edge_id").loc["main", "load_unsupplied"]
    model.get_link("main").initial_status = "Closed"
    assert lost == pytest.approx(0.01 - epanet_at_start(model).node["demand"].loc[0, "far"], abs=1e-4)


@pytest.mark.parametrize(
    ("multipliers", "step"),
    [([1, 3], 3600), ([0, 1, 1, 1, 1, 1, 1], 86400), ([0, 0, 1, 2, 4], 3600), ([1, 0, 0, 0], 900)],
)
def test_a_load_is_the_mean_of_what_epanet_delivers(multipliers, step):
    model = two_junctions()
    model.add_pipe("link", "near", "far")
    model.add_pattern("shifts", multipliers)
    model.get_node("far").add_demand(0.01, "shifts", "industry")
    model.options.hydraulic.demand_multiplier = 1.5
    model.options.time.pattern_timestep = model.options.time.report_timestep = step
    model.options.time.duration = step * (len(multipliers) - 1)
    delivered = wntr.sim.EpanetSimulator(model).run_sim().node["demand"]["far"].mean()
    assert from_wntr(model).vertices["load"].tolist() == pytest.approx([0, 0, delivered], abs=1e-6)


def test_an_empty_pattern_changes_no_demand():
    model = two_junctions()
    model.add_pattern("nothing", [])
    model.get_node("far").add_demand(0.1, "nothing")
    assert from_wntr(model).vertices["load"].sum() == pytest.approx(model.get_node("far").demand_timeseries_list.at(0))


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


def test_only_emitters_get_a_warning(recwarn):
    model = WaterNetworkModel("Net3")
    recwarn.clear()
    from_wntr(model)
    model.get_node("15").emitter_coefficient = 0.1
    from_wntr(model)
    assert [str(one.message)[:34] for one in recwarn] == ["1 of the junctions have an emitter"]


def test_a_model_is_not_taken_for_a_doubtful_table():
    model = two_junctions()
    for name in ("Far", "NA", "Total"):
        model.add_junction(name)
        model.add_pipe(name, "near", name)
    assert len(graphcore.analyze(from_wntr(model), tables="outages", directed=True).outages) == 6
    model.get_link("main").initial_status = "Closed"
    with pytest.warns(UserWarning, match="no supply"):
        assert graphcore.annotate(from_wntr(model))["num_unsupplied"].tolist() == [0, 0, 0]


def test_a_scenario_may_name_a_closed_link():
    network = from_wntr(WaterNetworkModel("Net3"))
    found = graphcore.analyze(network, scenarios={"one": ["233"], "with a closed one": ["233", "330"]}, strict=True)
    assert found.scenarios["num_unsupplied"].to_pylist() == [1, 1]
