"""A pandapower grid, connected and supplied as its `topology.unsupplied_buses` has it."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

from graphcore.convert.network import Network
from graphcore.errors import InputError
from graphcore.networks.assembling import Row, network_of, require_class, warn_of_left_out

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
    "vsc": lambda row: row["control_mode_ac"] == "slack",
}
TAKEN = {"bus", "switch", "trafo3w", *BRANCH_ENDS, *MEGAWATTS, *IS_SUPPLY}


def from_pandapower(net: Any, *, respect_switches: bool = True) -> Network:
    """Return a pandapower grid as a network for `analyze` and `annotate`, with loads in MW.

    A vertex is a bus's index. An edge's id is its table and index, as in "line 7", and each of several `parallel`
    circuits is an edge of its own, as in "line 7/2". The supplies are the external grids, and the generators and
    converters that are slacks. What is out of service or plays no part is left out, with a warning.

    The three-winding transformer with index i is the vertex -1 - i, with an edge such as "trafo3w 0 hv" to each bus.
    It has no load, but counts as a vertex when it loses its supply.

    Args:
        net: A `pandapowerNet`. It is not changed.
        respect_switches: If false, every switch is taken as closed, so that the open ties are edges too.

    Raises:
        InputError: If `net` is something else, or one of its elements is at a bus that it does not have.
    """
    require_class(net, "pandapower", "pandapowerNet", "read a file with pandapower.from_json or one of its converters")
    grid = _Grid(net, respect_switches)
    windings = list(grid.windings())
    edges = [*grid.branches(), *windings, *grid.bus_switches()]
    vertices = [*grid.bus_rows(), *_star_points(windings, grid.buses)]
    warn_of_left_out("from_pandapower", grid.left_out + grid.unused_elements())
    return network_of(edges, vertices, "int64", element="int64")


class _Grid:
    """Reads the tables of a net, and counts in `left_out` what it passes over."""

    def __init__(self, net: Any, respect_switches: bool) -> None:
        self.net = net
        self.left_out: Counter[str] = Counter()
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
        for index, row in self.rows(kind):
            if row["in_service"]:
                yield index, row
            else:
                self.left_out[f"{kind} out of service"] += 1

    def connects(self, kind: str, index: int, buses: list[int], is_open: bool = False) -> bool:
        """Tell whether the element is switched on, and all these buses are in service."""
        if unknown := [bus for bus in buses if bus not in self.all_buses]:
            raise InputError(f"{kind} {index} is at bus {unknown[0]}, which net.bus does not have: drop or mend it")
        what = "trafo3w winding" if kind == "trafo3w" else kind
        if not all(bus in self.buses for bus in buses):
            self.left_out[f"{what} at a bus that is out of service"] += 1
            return False
        self.left_out[f"open {what} (see respect_switches=)"] += is_open
        return not is_open

    def branches(self) -> Iterator[Row]:
        for kind, columns in BRANCH_ENDS.items():
            for index, row in self.in_service(kind):
                ends = [row[column] for column in columns]
                if self.connects(kind, index, ends, (kind, index) in self.open_at):
                    for suffix in _circuits(row):
                        yield _edge(kind, index, row, ends, suffix)

    def windings(self) -> Iterator[Row]:
        for index, row in self.in_service("trafo3w"):
            for side in WINDINGS:
                bus = row[f"{side}_bus"]
                if self.connects("trafo3w", index, [bus], bus in self.open_at.get(("trafo3w", index), ())):
                    yield _edge("trafo3w", index, row, [bus, -1 - index], f" {side}")

    def bus_switches(self) -> Iterator[Row]:
        for index, row, is_closed in self.switches:
            ends = [row["bus"], row["element"]]
            if row["et"] == "b" and self.connects("switch", index, ends, not is_closed):
                yield _edge("switch", index, row, ends)

    def bus_rows(self) -> Iterator[Row]:
        loads, supplies = self.loads(), set(self.supplies())
        for bus, row in self.buses.items():
            x, y = _position(geo := row.get("geo"))
            self.left_out["bus coordinates that cannot be read"] += isinstance(geo, str) and math.isnan(x)
            yield {
                "vertex": bus, "load": loads[bus], "supply": bus in supplies,
                "x": x, "y": y, "name": row.get("name"), "kind": "bus",
            }  # fmt: skip

    def loads(self) -> dict[int, float]:
        loads: dict[int, float] = defaultdict(float)
        for kind, megawatts_of in MEGAWATTS.items():
            for index, row in self.in_service(kind):
                if not self.connects(kind, index, [row["bus"]]):
                    continue
                if math.isnan(megawatts := megawatts_of(row)):  # it would hide the bus's other loads
                    self.left_out[f"{kind} whose power is not a number"] += 1
                else:
                    loads[row["bus"]] += megawatts
        return loads

    def supplies(self) -> Iterator[int]:
        for kind, is_supply in IS_SUPPLY.items():
            for index, row in self.in_service(kind):
                if not is_supply(row):
                    self.left_out[f"{kind} that is no slack, and so no supply"] += 1
                elif self.connects(kind, index, [row["bus"]]):
                    yield row["bus"]

    def unused_elements(self) -> Counter[str]:
        """Count the rows of every other table of elements, such as `sgen`, `shunt` and those of a DC grid."""
        unused: Counter[str] = Counter()
        for kind, table in self.net.items():
            is_at_a_bus = any("bus" in str(column) for column in getattr(table, "columns", ()))
            if kind not in TAKEN and (is_at_a_bus or kind == "bus_dc") and "in_service" in table:
                unused[f"{kind}, which is taken as no branch, supply or load"] = len(table)
        return unused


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
