"""Choose the outages that a summary lists: the worst of each spur, the worst pair of each cut, the worst scenarios."""

from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from graphcore.batches.grouping import Runs
from graphcore.edges.id_types import python_rows
from graphcore.edges.nesting import whole
from graphcore.support.arrays import Array

Row = dict[str, Any]


def _numbers(ids: pa.ChunkedArray) -> Array:
    return Runs.find(ids, ids.type).graph_of_rows().astype(np.int64)


def harm_of(row: Row) -> tuple[float, int]:
    return row.get("load_unsupplied", 0) + row.get("load_failed", 0), row["num_unsupplied"]


def harmful(scenarios: pa.Table) -> pa.Table:
    """Return the scenarios in which a vertex is cut off, or one with a load fails."""
    marks = scenarios["num_unsupplied"].to_numpy() > 0
    if "load_failed" in scenarios.column_names:
        marks |= scenarios["load_failed"].to_numpy() != 0
    return scenarios.filter(marks)


def worst_scenarios(scenarios: pa.Table, count: int) -> list[Row]:
    """Return the worst rows. The load of the vertices that fail counts too, since a flood may leave none to cut off."""
    measures = [scenarios["num_unsupplied"].to_numpy()]
    if "load_failed" in scenarios.column_names:
        measures.append(scenarios["load_unsupplied"].to_numpy() + scenarios["load_failed"].to_numpy())
    return python_rows(scenarios.take(np.lexsort([-measure for measure in measures])[:count]))


def worst_of_each_spur(outages: pa.Table, count: int) -> list[Row]:
    """Return the worst row of each of the worst spurs. A *spur* is an edge, and the outages that link up below it.

    The vertex that it hangs from belongs to it too, unless that loses more. An edge is listed rather than a vertex
    that does the same harm.
    """
    is_vertex, sizes = np.asarray(outages["vertex"].is_valid(), bool), outages["num_unsupplied"].to_numpy()
    row = np.concatenate([np.flatnonzero(is_vertex), *[np.flatnonzero(~is_vertex)] * 2])
    labels = _numbers(pa.chunked_array([whole(outages[column]).drop_null() for column in ("vertex", "src", "dst")]))
    vertex = _numbers(pa.chunked_array([_numbers(outages["graph_id"])[row] << 32 | labels]))
    lost = np.bincount(vertex, sizes[row] * is_vertex[row])[vertex]  # by the failure of each row's vertex or end
    is_below_an_edge = np.bincount(vertex, lost < sizes[row])[vertex] > 0
    is_link = is_below_an_edge | (lost == sizes[row])
    links = (np.ones(is_link.sum(), bool), (row[is_link], len(outages) + vertex[is_link]))
    spur = connected_components(coo_array(links, shape=(len(outages) + len(vertex),) * 2), directed=False)[1]
    measures = [
        outages[name].to_numpy() for name in ("num_unsupplied", "load_unsupplied") if name in outages.column_names
    ]
    order = np.lexsort([is_vertex, *(-measure for measure in measures)])
    firsts = np.sort(np.unique(spur[order], return_index=True)[1])[:count]
    return python_rows(outages.take(order[firsts]))


def worst_of_each_cut(pairs: pa.Table, count: int) -> list[Row]:
    """Return the worst pair of each of the worst cuts, as a row of `outages` with the `other` edge."""
    cut = _numbers(pa.chunked_array([_numbers(pairs["graph_id"]) << 32 | pairs["cut_id"].to_numpy()]))
    order = np.lexsort([pairs["num_before"].to_numpy(), cut])
    has_loads = "load_before" in pairs.column_names
    before = pairs["load_before" if has_loads else "num_before"].to_numpy()[order]
    starts = np.flatnonzero(np.diff(cut[order], prepend=-1, append=-1))
    # No pair of a cut loses more than this. With negative loads all may lose less, so each is looked at in turn.
    bounds = np.maximum.reduceat(before, starts[:-1]) - np.minimum.reduceat(before, starts[:-1])
    found: list[Row] = []
    for number in np.argsort(-bounds, kind="stable"):
        if len(found) == count and harm_of(found[-1])[0 if has_loads else 1] >= bounds[number]:
            break
        ring = before[starts[number] : starts[number + 1]]
        losses = ring[1:] - np.minimum.accumulate(ring[:-1])
        last = len(losses) - np.argmax(losses[::-1])
        one, other = python_rows(pairs.take(order[starts[number] + np.array([np.argmin(ring[:last]), last])]))
        lost = {
            f"{name}_unsupplied": other[f"{name}_before"] - one[f"{name}_before"]
            for name in ("num", "load")
            if f"{name}_before" in one
        }
        found = sorted([*found, one | lost | {"other": other}], key=harm_of, reverse=True)[:count]
    return found
