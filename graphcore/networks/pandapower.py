"""A pandapower grid, connected and supplied as its power flow has it."""

import dataclasses
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

from graphcore.convert.network import Network
from graphcore.errors import InputError
from graphcore.networks.assembling import Row, network_of, require_class

BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
}
WINDINGS = ("hv", "mv", "lv")
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's `et`; with "b" it joins two buses
# The active power that each kind of consumer draws at its rated voltage, in MW.
MEGAWATTS: dict[str, Callable[[Row], float]] = {
    "load": lambda row: row["p_mw"] * row["scaling"],
    "asymmetric_load": lambda row: (row["p_a_mw"] + row["p_b_mw"] + row["p_c_mw"]) * row["scaling"],
    "motor": lambda row: row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * row["scaling"],
    "ward": lambda row: row["ps_mw"] + row["pz_mw"],
    "xward": lambda row: row["ps_mw"] + row["pz_mw"],
}
IS_SUPPLY: dict[str, Callable[[Row], bool]] = {
    "ext_grid": lambda row: True,
    "gen": lambda row: row["slack"],
}
CONVERTER_MODES = {"vsc": "control_mode_ac", "vsc_stacked": "control_mode_ac", "vsc_bipolar": "control_mode"}


def from_pandapower(net: Any, *, respect_switches: bool = True) -> Network:
    """Return a pandapower grid as a network for `analyze` and `annotate`, with loads in MW.

    A vertex is a bus's index. An edge's id is its table and index, as in "line 7", and each of several `parallel`
    circuits is an edge of its own, as in "line 7/2". The supplies are the external grids, and the generators that
    are slacks. A `dcline` carries no supply, since it forms no grid at its far end.

    The three-winding transformer with index i is the vertex -1 - i, with an edge such as "trafo3w 0 hv" to each bus.
    It can fail, but never counts as a vertex that loses its supply.

    Args:
        net: A `pandapowerNet`. It is not changed.
        respect_switches: If false, every switch is taken as closed, so that the open ties are edges too.

    Raises:
        InputError: If `net` is something else, an element is at a bus that it does not have, a load is not a number,
            or a load depends on a DC grid.
    """
    require_class(net, "pandapower", "pandapowerNet", "read a file with pandapower.from_json or one of its converters")
    grid = _Grid(net, respect_switches)
    grid.require_nothing_fed_by_dc()
    edges: list[Row] = []
    idle_edges: list[Row] = []
    for edge, is_closed in [*grid.branches(), *grid.windings(), *grid.bus_switches()]:
        (edges if is_closed else idle_edges).append(edge)
    stars = list(_star_points([edge for edge in edges if edge["kind"] == "trafo3w"], grid.buses))
    star_points = tuple(star["vertex"] for star in stars)
    everything = grid.all_buses | {-1 - index for index, _ in grid.rows("trafo3w")}
    return dataclasses.replace(
        network_of(edges, [*grid.bus_rows(), *stars], "int64", idle_edges, element="int64"),
        idle_vertices=tuple(sorted(everything.difference(grid.buses, star_points))),
        star_points=star_points,
    )


class _Grid:
    """Reads the tables of a net. Each edge comes with whether it carries supply."""

    def __init__(self, net: Any, respect_switches: bool) -> None:
        self.net = net
        self.all_buses = set(net["bus"].index)
        self.buses = dict(self.in_service("bus"))
        self.switches = [(index, row, row["closed"] or not respect_switches) for index, row in self.rows("switch")]
        self.open_at: dict[tuple[str, int], set[int]] = defaultdict(set)  # by branch, the buses of its open switches
        for _, row, is_closed in self.switches:
            if row["et"] in SWITCHED and not is_closed:
                self.open_at[SWITCHED[row["et"]], row["element"]].add(row["bus"])

    def rows(self, kind: str) -> Iterator[tuple[int, Row]]:
        if kind in self.net:  # an older net lacks some tables
            yield from zip(self.net[kind].index, self.net[kind].to_dict("records"), strict=True)

    def in_service(self, kind: str) -> Iterator[tuple[int, Row]]:
        return ((index, row) for index, row in self.rows(kind) if row["in_service"])

    def are_in_service(self, kind: str, index: int, buses: list[int]) -> bool:
        """Tell whether all these buses of an element are in service."""
        if unknown := [bus for bus in buses if bus not in self.all_buses]:
            raise InputError(f"{kind} {index} is at bus {unknown[0]}, which net.bus does not have: drop or mend it")
        return all(bus in self.buses for bus in buses)

    def at_buses(self, kind: str) -> Iterator[tuple[int, Row]]:
        """Yield the elements with one bus that are in service, and whose bus is too."""
        return ((index, row) for index, row in self.in_service(kind) if self.are_in_service(kind, index, [row["bus"]]))

    def branches(self) -> Iterator[tuple[Row, bool]]:
        for kind, columns in BRANCH_ENDS.items():
            for index, row in self.rows(kind):
                ends = [row[column] for column in columns]
                is_in_service = row["in_service"] and self.are_in_service(kind, index, ends)
                is_closed = is_in_service and kind != "dcline" and (kind, index) not in self.open_at
                for suffix in _circuits(row):
                    yield _edge(kind, index, row, ends, suffix), is_closed

    def windings(self) -> Iterator[tuple[Row, bool]]:
        for index, row in self.rows("trafo3w"):
            for side in WINDINGS:
                bus = row[f"{side}_bus"]
                is_in_service = row["in_service"] and self.are_in_service("trafo3w", index, [bus])
                is_closed = is_in_service and bus not in self.open_at.get(("trafo3w", index), ())
                yield _edge("trafo3w", index, row, [bus, -1 - index], f" {side}"), is_closed

    def bus_switches(self) -> Iterator[tuple[Row, bool]]:
        for index, row, is_closed in self.switches:
            if row["et"] == "b":
                ends = [row["bus"], row["element"]]
                yield _edge("switch", index, row, ends), self.are_in_service("switch", index, ends) and is_closed

    def bus_rows(self) -> Iterator[Row]:
        loads, supplies = self.loads(), self.supplies()
        for bus, row in self.buses.items():
            x, y = _position(row.get("geo"))
            yield {
                "vertex": bus, "load": loads[bus], "supply": bus in supplies,
                "x": x, "y": y, "name": row.get("name"), "kind": "bus",
            }  # fmt: skip

    def loads(self) -> dict[int, float]:
        loads: dict[int, float] = defaultdict(float)
        for kind, megawatts_of in MEGAWATTS.items():
            for index, row in self.at_buses(kind):
                if math.isnan(megawatts := megawatts_of(row)):
                    raise InputError(
                        f"the power of {kind} {index} is not a number: fill in net.{kind}, or take it out of service"
                    )
                loads[row["bus"]] += megawatts
        return loads

    def supplies(self) -> set[int]:
        return {row["bus"] for kind, is_supply in IS_SUPPLY.items() for _, row in self.at_buses(kind) if is_supply(row)}

    def require_nothing_fed_by_dc(self) -> None:
        """Refuse loads that hang on a DC grid. Whether they keep their supply depends on the converters' controls."""
        for kind, mode in CONVERTER_MODES.items():
            for index, row in self.at_buses(kind):
                if row[mode] == "slack" and row["bus"] not in self.supplies():
                    raise InputError(
                        f"{kind} {index} is a slack that is fed through a DC grid, whose outages cannot be followed: "
                        f"to take it as always fed, call pandapower.create_ext_grid(net, {row['bus']}) on a copy"
                    )
        for index, row in self.in_service("load_dc"):
            if row["p_dc_mw"] != 0:
                raise InputError(
                    f"load_dc {index} is fed through a DC grid, whose outages cannot be followed: on a copy of the "
                    "net, take it out of service, and create a load of its power at the bus of its converter"
                )


def _circuits(branch: Row) -> list[str]:
    """Return what each circuit adds to the branch's id.

    None of several has the plain id. A scenario that named it would mean them all, but would lose only one.
    """
    number = branch.get("parallel", 1)
    return [f"/{circuit + 1}" for circuit in range(int(number))] if number > 1 else [""]


def _edge(kind: str, index: int, row: Row, ends: list[int], suffix: str = "") -> Row:
    edge_id = f"{kind} {index}{suffix}"
    return {"src": ends[0], "dst": ends[1], "edge_id": edge_id, "name": row.get("name"), "kind": kind, "element": index}


def _star_points(windings: list[Row], buses: dict[int, Row]) -> Iterator[Row]:
    """Yield a vertex for each three-winding transformer, in the middle of its buses."""
    by_star = defaultdict(list)
    for winding in windings:
        by_star[winding["dst"]].append(winding)
    for star, own in by_star.items():
        positions = [_position(buses[winding["src"]].get("geo")) for winding in own]
        x, y = map(fmean, zip(*positions, strict=True))
        yield {"vertex": star, "load": 0, "supply": False, "x": x, "y": y, "name": own[0]["name"], "kind": "trafo3w"}


def _position(geo: Any) -> tuple[float, float]:
    """Return a bus's place from its GeoJSON, or else NaN. A busbar that is drawn as a line is at its points' mean."""
    try:
        # `create_bus` writes the points of a line as Python's tuples, which are not JSON.
        shape = json.loads(geo.replace("(", "[").replace(")", "]")) if isinstance(geo, str) else geo
        points = [shape["coordinates"]] if shape["type"] == "Point" else shape["coordinates"]
        return fmean(point[0] for point in points), fmean(point[1] for point in points)
    except (KeyError, IndexError, TypeError, ValueError):
        return math.nan, math.nan
