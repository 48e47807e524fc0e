"""Refuse an edge at a vertex whose rows all fail `where`. It would stay in its graph, without its load or supply."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.chunks import mix, stable_hash
from graphcore.edges.attributes import WEIGHT
from graphcore.edges.id_types import shown
from graphcore.errors import InputError
from graphcore.options import GraphOptions
from graphcore.support.arrays import Array


def left_out_vertices(before: Iterable[pa.Table], after: Iterable[pa.Table], options: GraphOptions) -> Array:
    """Return the sorted hashes of the vertices that have a row in the first edge tables, but none in the second."""
    return np.setdiff1d(_declared(before, options), _declared(after, options), assume_unique=True)


def refuse_edges_at(left_out: Array, tables: Iterable[pa.Table], options: GraphOptions) -> None:
    for table in tables if len(left_out) else ():
        edges = table.select(["graph_id", "src", "dst"])
        if options.min_weight is not None:
            edges = edges.filter(pc.greater_equal(table[WEIGHT.name], options.min_weight))
        edges = edges.drop_null()
        for end in ("src", "dst") if len(edges) else ():
            hashes = _hashes(edges, end, options)
            if (is_at := left_out.take(np.searchsorted(left_out, hashes), mode="clip") == hashes).any():
                row = np.argmax(is_at)
                graph = "" if options.split_components else f" of graph {shown(edges['graph_id'][row])}"
                raise InputError(
                    f"{options.spelled('where')} leaves out every row of the vertex {shown(edges[end][row])}{graph}, "
                    f"but keeps the edge from {shown(edges['src'][row])} to {shown(edges['dst'][row])}: let its edges "
                    "fail a condition too or, to keep the vertex, give it a row that meets them all"
                )


def _declared(tables: Iterable[pa.Table], options: GraphOptions) -> Array:
    found = [np.empty(0, np.uint64)]
    for table in tables:
        for end, other in [("src", "dst"), ("dst", "src")]:
            if len(rows := table.select(["graph_id", end]).filter(table[other].is_null()).drop_null()):
                found.append(np.unique(_hashes(rows, end, options)))
    return np.unique(np.concatenate(found))


def _hashes(rows: pa.Table, end: str, options: GraphOptions) -> Array:
    graph, vertex = (
        stable_hash(ids.cast(getattr(ids.type, "value_type", ids.type)).combine_chunks())
        for ids in (rows["graph_id"], rows[end])
    )
    return vertex if options.split_components else mix(graph) ^ vertex
