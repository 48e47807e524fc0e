"""A network that an adapter of `graphcore.networks` has taken from another library's model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.scenario_rows import IS_EMPTY
from graphcore.edges.selecting import validity
from graphcore.support.arrays import Array


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """Two pandas frames, and the options that name their columns. `analyze` and `annotate` take it for a table.

    Attributes:
        edges: A row for each line.
        vertices: A row for each vertex.
        options: The keywords that it brings. One that is passed beside it wins, and None turns it off.
        idle_edges: A frame of the model's lines that carry no supply, such as those that are switched off.
            A scenario may name them: they have failed already.
        idle_vertices: The ids of the vertices that are out of service. A scenario may name them too.
        star_points: The vertices that stand for a transformer. They can fail, but never count as unsupplied.
    """

    edges: Any
    vertices: Any
    options: Mapping[str, Any]
    idle_edges: Any = None
    idle_vertices: tuple[Any, ...] = ()
    star_points: tuple[int, ...] = ()


def unwrapped(table: object, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return a network's edges, and the keywords with its own added. Anything else is returned as it is."""
    if not isinstance(table, Network):
        return table, dict(options)
    brought = {"vertices": table.vertices, "text_ids": True, **table.options}
    if options.get("one_way") is not None:
        brought.pop("one_way_column", None)
    keywords = {**brought, **options}
    if not (keywords.get("one_way") or keywords.get("one_way_column")):
        keywords["one_way"] = False
    return table.edges, keywords


def without_idle_elements(rows: pa.Table, network: Network) -> pa.Table:
    """Blank what the scenario rows name that is idle, unless the user has since put it into the network's frames."""
    if network.idle_edges is None:
        return rows
    nothing = np.zeros(len(rows), bool)
    has = {name: validity(rows[name]).view(bool) for name in rows.column_names}
    is_idle_edge, is_idle_vertex = nothing.copy(), nothing
    for key in (["edge_id"], ["src", "dst"], ["edge_id", "src", "dst"]):
        asked = np.all([has.get(name, nothing) == (name in key) for name in ("edge_id", "src", "dst")], axis=0)
        if asked.any():
            named = rows.select(key).filter(asked)
            is_idle_edge[asked] = _are_among(named, network.idle_edges) & ~_are_among(named, network.edges)
    if "vertex" in has:
        idle = set(network.idle_vertices).difference(network.vertices["vertex"])
        is_idle_vertex = rows["vertex"].to_pandas().isin(idle).to_numpy()
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    blanks = {"vertex": is_idle_vertex, "edge_id": is_idle_edge, "src": is_idle_edge, "dst": is_idle_edge}
    for name in blanks.keys() & columns.keys():
        if blanks[name].any():
            columns[name] = pc.if_else(blanks[name], None, columns[name])
    is_empty = has.get(IS_EMPTY, nothing) | is_idle_edge | is_idle_vertex
    return pa.table(columns | {IS_EMPTY: pa.array(is_empty, mask=~is_empty)})


def _are_among(named: pa.Table, lines: Any) -> Array:
    """Mark the rows that agree with one of these lines in all their columns, in either direction."""
    import pandas

    both_ways = pandas.concat([lines, lines.rename(columns={"src": "dst", "dst": "src"})])
    known = pandas.MultiIndex.from_frame(both_ways[named.column_names])
    return np.asarray(pandas.MultiIndex.from_frame(named.to_pandas()).isin(known))
