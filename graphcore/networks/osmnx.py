"""An OSMnx street graph, in which a two-way street is two arcs."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from graphcore.convert.network import Network
from graphcore.errors import InputError
from graphcore.networks.assembling import Row, network_of, require_class
from graphcore.support.doubts import warn_caller

Arc = tuple[Any, Any, int]  # OSMnx's u, v and key


def from_osmnx(graph: Any, *, supplies: Iterable[Any] = (), loads: Mapping[Any, float] | None = None) -> Network:
    """Return a street graph as a network for `analyze` and `annotate`, with one edge for each street.

    Two opposite arcs with the same `osmid` and geometry are one two-way street, whatever their keys. Any other arc is
    a one-way street. An edge's id is "u-v-key", from the lesser of its arcs. Supply travels with the traffic, so for
    those who can no longer get to a place, pass `graph.reverse()`.

    Args:
        graph: A `MultiDiGraph` as OSMnx makes it: simplified or not, projected or not. It is not changed.
        supplies: The nodes that the others must be reached from, such as those nearest to the fire stations.
        loads: A dict or pandas Series from nodes to numbers, such as residents. Other nodes have the load 0.

    Raises:
        InputError: If `graph` is something else, or `supplies` or `loads` names a node that it does not have.
    """
    advice = "pass the graph as OSMnx made it, or make one of its frames with osmnx.graph_from_gdfs"
    require_class(graph, "networkx", "MultiDiGraph", advice)
    if "crs" not in graph.graph:
        raise InputError("this graph has no `crs`, so it is not from OSMnx: pass it to analyze as it is")
    supplied, load_of = _supplies_in(graph, supplies), _loads_in(graph, loads)
    vertices = [
        {
            "vertex": node, "load": load_of.get(node, 0), "supply": node in supplied,
            "x": tags.get("x"), "y": tags.get("y"), "name": _text(tags.get("name")), "kind": _text(tags.get("highway")),
        }
        for node, tags in graph.nodes(data=True)
    ]  # fmt: skip
    streets = sorted(_streets(graph))
    for doubt in _doubts(graph, streets):
        warn_caller(doubt)
    edges = [_edge(arc, graph.edges[arc], is_one_way) for arc, is_one_way in streets]
    network = network_of(edges, vertices, None if len(graph) else "int64", key="int64")
    if supplied:
        return network
    # Whoever asks only for bridges or blocks must not be warned that nothing has a supply.
    return dataclasses.replace(network, options={**network.options, "supply_column": None})


def _supplies_in(graph: Any, supplies: Any) -> set[Any]:
    # Of a dict or a Series, it would be unclear whether the keys or the values are the nodes.
    if isinstance(supplies, str | Mapping) or not isinstance(supplies, Iterable):
        raise InputError(f"supplies= takes a list of nodes, but this is of type {type(supplies).__name__}")
    nodes = list(supplies)
    _require_nodes(graph, nodes, "supplies")
    return set(nodes)


def _loads_in(graph: Any, loads: Any) -> dict[Any, float]:
    """Return each node's load. A Series may have a node several times, as when each house has its nearest one."""
    if loads is not None and not hasattr(loads, "items"):
        raise InputError(f"loads= takes a dict from nodes to numbers, but this is of type {type(loads).__name__}")
    pairs = [] if loads is None else list(loads.items())
    _require_nodes(graph, [node for node, _ in pairs], "loads")
    sums: dict[Any, float] = defaultdict(float)
    for node, load in pairs:
        try:
            sums[node] += 0 if load is None or math.isnan(load) else float(load)
        except TypeError:
            raise InputError(f"loads= has {load!r} for the node {node!r}: give it a number") from None
    return sums


def _require_nodes(graph: Any, nodes: list[Any], keyword: str) -> None:
    # True and False would pass for the nodes 1 and 0, which a consolidated graph has.
    if unknown := [node for node in nodes if node not in graph or type(node).__name__ in ("bool", "bool_")]:
        raise InputError(
            f"{keyword}= names {unknown[0]!r}, which is no node of the graph: "
            "find a place's node with osmnx.nearest_nodes"
        )


def _streets(graph: Any) -> Iterator[tuple[Arc, bool]]:
    """Yield one arc of each street, and whether it is the only one."""
    unpaired: dict[Hashable, list[Arc]] = defaultdict(list)
    for arc in sorted(graph.edges(keys=True)):
        tail, head, _ = arc
        ways, bends = _ways(graph.edges[arc]), _bends(graph.edges[arc])
        if opposites := unpaired.get((head, tail, ways, bends)):
            yield opposites.pop(0), False
        else:
            unpaired[tail, head, ways, bends].append(arc)
    yield from ((arc, True) for arcs in unpaired.values() for arc in arcs)


def _doubts(graph: Any, streets: list[tuple[Arc, bool]]) -> Iterator[str]:
    if halves := [arc for arc, is_one_way in streets if is_one_way and graph.edges[arc].get("oneway") in (False, "no")]:
        yield (
            f"{len(halves):,} of the arcs, such as {halves[0]}, are not marked `oneway`, "
            "but have no opposite arc with the same osmid and geometry: they are taken as one-way streets"
        )
    by_course = defaultdict(list)
    for arc, _ in streets:
        by_course[frozenset(arc[:2]), _bends(graph.edges[arc])].append(arc)
    if repeats := [arc for arcs in by_course.values() for arc in arcs[1:]]:
        yield (
            f"{len(repeats):,} of the streets, such as {repeats[0]}, lie exactly on another, and are taken as "
            "a way around it: if they are one street that was mapped twice, drop them from `edges`"
        )


def _ways(tags: Row) -> frozenset[Any]:
    """Return the ids of the OpenStreetMap ways along an arc. Simplifying lists them in no fixed order."""
    osmid = tags.get("osmid")
    return frozenset(osmid if isinstance(osmid, list) else [osmid])


def _bends(tags: Row) -> tuple[Any, ...]:
    """Return the points between an arc's ends, in the same order for both directions. A straight one may have none."""
    points = tuple(getattr(tags.get("geometry"), "coords", ()))[1:-1]
    return min(points, points[::-1])


def _edge(arc: Arc, tags: Row, is_one_way: bool) -> Row:
    tail, head, key = arc
    return {
        "src": tail, "dst": head, "edge_id": f"{tail}-{head}-{key}", "one_way": is_one_way,
        "name": _text(tags.get("name")), "kind": _text(tags.get("highway")), "key": key,
    }  # fmt: skip


def _text(tag: Any) -> Any:
    """Return a tag as one value. A simplified street has a list where its parts differ."""
    return "; ".join(sorted(map(str, tag))) if isinstance(tag, list) else tag
