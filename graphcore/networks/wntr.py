"""An EPANET model as WNTR holds it, in the state in which a simulation starts."""

from typing import Any

from graphcore.convert.network import Network
from graphcore.errors import InputError
from graphcore.networks.assembling import Row, network_of, require_class, warn_of_left_out

ONE_WAY_VALVES = ("PRV", "PSV")  # these close against a reverse flow, which a flow control valve lets pass


def from_wntr(model: Any, *, closed_links: bool = False, tanks_supply: bool = True) -> Network:
    """Return a water network for `analyze` and `annotate`, with loads in m³/s.

    Vertices and edge ids are the names of the nodes and links. A junction's load is its average expected demand,
    over all its categories and patterns. Pumps, pipes with a check valve, and valves that reduce or sustain pressure
    are one-way. Controls are not run, and a warning says what is left out.

    Args:
        model: A `wntr.network.WaterNetworkModel`. It is not changed.
        closed_links: Whether the links that are closed at the start are edges too, such as pumps on standby.
        tanks_supply: Whether tanks are supplies beside the reservoirs, as they are until they run empty.

    Raises:
        InputError: If `model` is something else, or has a pattern without multipliers.
    """
    require_class(model, "wntr", "WaterNetworkModel", "read an .inp file with wntr.network.WaterNetworkModel(path)")
    demands = _average_demands(model)
    supply_types = ("Reservoir", "Tank") if tanks_supply else ("Reservoir",)
    nodes = [node for _, node in model.nodes()]
    vertices = [_vertex(node, demands.get(node.name, 0), node.node_type in supply_types) for node in nodes]
    edges = [_edge(link) for _, link in model.links() if closed_links or not _is_closed(link)]
    left_out = {
        "links that are closed at the start (see closed_links=)": model.num_links - len(edges),
        "controls and rules": model.num_controls,
        "the flow of emitters": sum(bool(junction.emitter_coefficient) for _, junction in model.junctions()),
        "inflows, which are negative loads and no supplies": sum(demand < 0 for demand in demands.values()),
    }
    warn_of_left_out("from_wntr", left_out)
    return network_of(edges, vertices, "string")


def _average_demands(model: Any) -> dict[str, float]:
    from wntr.metrics import average_expected_demand

    for name, pattern in model.patterns():
        if not len(pattern.multipliers):
            raise InputError(f"the pattern {name!r} is empty, so WNTR gives no demand an average: give it a multiplier")
    return dict(average_expected_demand(model).items())


def _vertex(node: Any, demand: float, is_supply: bool) -> Row:
    x, y = node.coordinates
    kind = node.node_type.lower()
    return {"vertex": node.name, "load": demand, "supply": is_supply, "x": x, "y": y, "name": node.name, "kind": kind}


def _edge(link: Any) -> Row:
    kind = link.valve_type if link.link_type == "Valve" else link.link_type
    return {
        "src": link.start_node_name, "dst": link.end_node_name, "edge_id": link.name,
        "one_way": _is_one_way(link), "name": link.name, "kind": kind.lower(),
    }  # fmt: skip


def _is_closed(link: Any) -> bool:
    if link.initial_status.name == "Closed":
        return True
    if link.link_type != "Pump" or link.speed_pattern_name:
        return False
    # EPANET closes a pump whose speed is 0. A setting in the section [STATUS] replaces the pump's own speed.
    return bool((link.base_speed if link.initial_setting is None else link.initial_setting) == 0)


def _is_one_way(link: Any) -> bool:
    if link.link_type == "Valve":  # one that is fixed open regulates nothing
        return link.valve_type in ONE_WAY_VALVES and link.initial_status.name not in ("Open", "Opened")
    return bool(link.link_type == "Pump" or link.check_valve)
