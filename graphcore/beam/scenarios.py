"""Scenarios in `AnalyzeGraphs`: those that are shuffled like the edges, and *standing* ones, which each bucket has."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from apache_beam.pvalue import TaggedOutput

from graphcore.batches.buckets import Gathered
from graphcore.batches.chunks import to_bytes
from graphcore.batches.grouping import is_among
from graphcore.batches.scenario_chunks import SCENARIO_CHUNK, scenario_chunks
from graphcore.beam.elements import fields_of, plain_value
from graphcore.beam.shuffle import count
from graphcore.beam.splitting import ERRORS, Setup, dead_letter
from graphcore.convert.recognize import is_one_value
from graphcore.convert.scenarios import WHERE, as_scenario_rows
from graphcore.edges.id_types import FoundColumn, IdTypes, common_type, conform, describe
from graphcore.edges.scenario_rows import fitted, joined_rows
from graphcore.errors import InputError
from graphcore.results.scenarios import usable_scenario_rows


def split_scenarios(elements: Sequence[Any], setup: Setup) -> Iterator[Any]:
    """Turn a batch of rows and tables into chunks. The rows are converted together, unless that fails."""
    rows: list[tuple[Any, Any]] = []
    pieces: list[list[tuple[Any, Any]]] = []
    for element in elements:
        fields = fields_of(element)
        if fields is not None and all(map(is_one_value, (fields := plain_value(element)).values())):
            rows.append((element, fields))
        else:
            pieces.append([(element, None)])
    pieces += [rows] if rows else []
    while pieces:
        piece = pieces.pop()
        try:
            yield from _chunks_of(piece[0][0] if piece[0][1] is None else [fields for _, fields in piece], setup)
        except Exception as error:
            if not setup.is_tolerant:
                raise
            pieces += [[one] for one in piece] if len(piece) > 1 else []
            yield from [TaggedOutput(ERRORS, dead_letter(piece[0][0], error))] if len(piece) == 1 else []


def _chunks_of(data: Any, setup: Setup) -> list[tuple[int, bytes]]:
    rows = with_declared_names(as_scenario_rows(data, setup.options), setup.scenario_type)
    if "graph_id" not in rows.column_names:
        raise InputError("a collection of scenarios needs graph ids: give it those, or add one_graph=True")
    return keyed_chunks(rows, setup.buckets)


def keyed_chunks(rows: pa.Table, buckets: int) -> list[tuple[int, bytes]]:
    """Send each row to its graph's bucket. The first bucket rejects those without a graph id."""
    strays = rows.filter(rows["graph_id"].is_null())
    chunks = list(scenario_chunks(rows.filter(rows["graph_id"].is_valid()), buckets))
    return chunks + [(0, SCENARIO_CHUNK + to_bytes(strays))] * bool(strays)


def with_declared_names(rows: pa.Table, kind: pa.DataType | None) -> pa.Table:
    if kind is None:
        return rows
    common_type([FoundColumn(kind, "'scenario' in id_types"), describe(rows["scenario"], WHERE)])
    return rows.set_column(0, "scenario", conform(rows["scenario"], kind, WHERE).cast(kind))


def own_types(tables: Sequence[pa.Table]) -> IdTypes:
    """Return id types for the rejects of a bucket that has no edges."""

    def first(*names: str) -> pa.DataType:
        kinds = (rows[name].type for rows in tables for name in names if name in rows.column_names)
        return next((kind for kind in kinds if kind != pa.null()), pa.int64())

    return IdTypes(first("graph_id"), first("src", "dst", "vertex"), first("edge_id"))


def with_scenarios(graphs: Gathered, tables: Sequence[pa.Table], setup: Setup) -> tuple[Gathered, pa.Table | None]:
    """Give a bucket's graphs their shuffled or standing scenarios. Return also the rejects of unusable rows."""
    ids, known = graphs.batch.id_types, graphs.batch.graph_ids
    if setup.standing is not None and len(known):
        tables = [_standing_of(setup.standing, known, ids, setup)]
    if not tables:
        return graphs, None
    try:
        kind = common_type([describe(rows["scenario"], f"{WHERE} of type {rows['scenario'].type}") for rows in tables])
    except InputError:
        if not setup.is_tolerant:
            raise
        kind = pa.string()
    named = (rows.set_column(0, "scenario", rows["scenario"].cast(kind)) for rows in tables)
    given = joined_rows(fitted(rows, ids, WHERE, is_tolerant=setup.is_tolerant) for rows in named)
    rows, rejects = usable_scenario_rows(given, ids, setup.options)
    count({"rows_read": len(given), "rows_analyzed": len(rows), "rows_skipped": len(given) - len(rows) - len(rejects)})
    return dataclasses.replace(graphs, scenarios=rows), rejects


def _standing_of(rows: pa.Table, known: pa.Array, ids: IdTypes, setup: Setup) -> pa.Table:
    """Return the rows of these graphs. Rows without graph ids are of each."""
    if "graph_id" in rows.column_names:
        graph_ids = fitted(rows.select(["graph_id"]), ids, WHERE, is_tolerant=setup.is_tolerant)["graph_id"]
        rows, graph_ids = rows.filter(graph_ids.is_valid()), graph_ids.drop_null()
        return rows.filter(is_among(graph_ids, known))
    graph, row = np.indices((len(known), len(rows))).reshape(2, -1)
    return rows.take(row).append_column("graph_id", known.take(graph))
