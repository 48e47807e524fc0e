"""Scenarios in `AnalyzeGraphs`: those that are shuffled like the edges, and *standing* ones, which each bucket has."""

import dataclasses
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
from apache_beam.pvalue import TaggedOutput

from graphcore.batches.buckets import Gathered
from graphcore.batches.chunks import to_bytes
from graphcore.batches.grouping import is_among
from graphcore.batches.scenario_chunks import SCENARIO_CHUNK, scenario_chunks
from graphcore.beam.elements import Shape, fields_of, plain_value
from graphcore.beam.shuffle import count
from graphcore.beam.splitting import ERRORS, Setup, set_aside
from graphcore.convert.recognize import is_one_value
from graphcore.convert.scenarios import WHERE, as_scenario_rows
from graphcore.edges.columns import GRAPH_NAMES, plain
from graphcore.edges.id_types import FoundColumn, IdTypes, common_type, conform, describe
from graphcore.edges.scenario_rows import fitted, joined_rows
from graphcore.errors import InputError
from graphcore.options import GraphOptions
from graphcore.results.rejects import UNKNOWN_ELEMENT
from graphcore.results.scenario_names import refuse_misspelt_graphs, refuse_unnamed
from graphcore.results.scenarios import rejected, usable_scenario_rows
from graphcore.support.arrays import Array

INCOMPLETE_SCENARIO = "incomplete_scenario"
# A notice tells every bucket whose row has become a dead letter. A null stands for any graph, or any scenario.
NOTICE = pa.schema({"(graph)": pa.string(), "(scenario)": pa.string()})
Owner = tuple[str | None, str | None]


def split_scenarios(elements: Sequence[Any], setup: Setup) -> Iterator[Any]:
    """Turn a batch of rows and tables into chunks. Rows of one shape are converted together, unless that fails."""
    by_shape: dict[Shape, list[tuple[Any, Any]]] = defaultdict(list)
    pieces: list[list[tuple[Any, Any]]] = []
    for element in elements:
        if row := _as_row(element):
            by_shape[*row, *map(type, row.values())].append((element, row))
        else:
            pieces.append([(element, None)])
    pieces += by_shape.values()
    incomplete: set[Owner] = set()
    while pieces:
        piece = pieces.pop()
        element, row = piece[0]
        try:
            rows = _shuffled_rows([fields for _, fields in piece] if row else element, setup)
        except Exception as error:
            if len(piece) > 1:
                pieces += [piece[len(piece) // 2 :], piece[: len(piece) // 2]]
            else:
                yield TaggedOutput(ERRORS, set_aside(element, error, setup))
                incomplete.add(_owner_of(row or {}, setup))
            continue
        yield from scenario_chunks(rows, setup.buckets)
    if incomplete:
        notices = SCENARIO_CHUNK + to_bytes(pa.table(list(zip(*incomplete, strict=True)), schema=NOTICE))
        yield from enumerate([notices] * setup.buckets)


def _as_row(element: Any) -> dict[Any, Any] | None:
    """Return the fields of an element that is a single row. Arrow would take Python's integers for signed ones."""
    if fields_of(element) is None or not all(map(is_one_value, (fields := plain_value(element)).values())):
        return None
    return {key: np.uint64(one) if type(one) is int and one >> 63 == 1 else one for key, one in fields.items()}


def named_rows(data: Any, options: GraphOptions, kind: pa.DataType | None) -> pa.Table:
    """Return scenario rows whose names have this type, if one is given. Each row must say whose it is."""
    rows = as_scenario_rows(data, options)
    if "graph_id" in rows.column_names:
        refuse_unnamed(rows, options)
        rows = rows.filter(rows["scenario"].is_valid())
    if kind is None:
        return rows
    common_type([FoundColumn(kind, "'scenario' in id_types"), describe(rows["scenario"], WHERE)])
    return rows.set_column(0, "scenario", conform(rows["scenario"], kind, WHERE).cast(kind))


def _shuffled_rows(data: Any, setup: Setup) -> pa.Table:
    rows = named_rows(data, setup.options, setup.scenario_type)
    if "graph_id" not in rows.column_names:
        raise InputError("a collection of scenarios needs graph ids: give it those, or add one_graph=True")
    if setup.ids:
        fitted(rows.select(["graph_id"]), setup.ids, WHERE)
    return rows


def _owner_of(row: Mapping[Any, Any], setup: Setup) -> Owner:
    """Return the graph and the scenario of a row that cannot be used, as far as they can be read."""

    def read(column: str, keys: Iterable[str]) -> str | None:
        wanted = set(map(plain, keys))
        part = {key: value for key, value in row.items() if plain(str(key)) in wanted}
        try:
            ids = as_scenario_rows([{"scenario": None, "vertex": None} | part], setup.options).select([column])
            if column == "graph_id" and setup.ids:
                ids = fitted(ids, setup.ids, WHERE)
        except (InputError, KeyError):
            return None
        return _loosely(ids[column][0].as_py())

    return read("graph_id", [*setup.options.graph_column, *GRAPH_NAMES]), read("scenario", ["scenario"])


def _loosely(value: object) -> str | None:
    """Return an id as text that is the same for all its likely spellings."""
    return None if value is None else unicodedata.normalize("NFD", str(value)).strip().casefold()


def _is_incomplete(rows: pa.Table, notices: Sequence[pa.Table]) -> Array:
    """Mark the rows of every scenario that may have lost a row to the dead letters."""
    owners = {tuple(owner.values()) for table in notices for owner in table.to_pylist()}
    pairs = zip(*(map(_loosely, rows[name].to_pylist()) for name in ("graph_id", "scenario")), strict=True)
    return np.array([not owners.isdisjoint(product((graph, None), (name, None))) for graph, name in pairs], bool)


def own_types(tables: Sequence[pa.Table]) -> IdTypes:
    """Return id types for the rejects of a bucket that has no edges."""

    def first(*names: str) -> pa.DataType:
        kinds = (rows[name].type for rows in tables for name in names if name in rows.column_names)
        return next((kind for kind in kinds if kind != pa.null()), pa.int64())

    return IdTypes(first("graph_id"), first("src", "dst", "vertex"), first("edge_id"))


def with_scenarios(graphs: Gathered, tables: Sequence[pa.Table], setup: Setup) -> tuple[Gathered, pa.Table | None]:
    """Give a bucket's graphs their shuffled or standing scenarios. Return also the rejects of unusable rows."""
    ids, known = graphs.batch.id_types, graphs.batch.graph_ids
    notices = [rows for rows in tables if rows.schema == NOTICE]
    tables = [rows for rows in tables if rows.schema != NOTICE]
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
    for rows in tables:  # Such a row has missed the bucket of its graph, which would answer the scenario without it.
        fitted(rows.select(["graph_id"]), ids, WHERE)
    named = (rows.set_column(0, "scenario", rows["scenario"].cast(kind)) for rows in tables)
    given = joined_rows(fitted(rows, ids, WHERE, is_tolerant=setup.is_tolerant) for rows in named)
    rows, rejects = usable_scenario_rows(given, ids, setup.options)
    if notices and (is_incomplete := _is_incomplete(rows, notices)).any():
        withheld = rejected(INCOMPLETE_SCENARIO, rows.filter(is_incomplete), ids, setup.options)
        rows, rejects = rows.filter(~is_incomplete), pa.concat_tables([rejects, withheld])
    count({"rows_read": len(given), "rows_analyzed": len(rows), "rows_skipped": len(given) - len(rows) - len(rejects)})
    return dataclasses.replace(graphs, scenarios=rows), rejects


def _standing_of(rows: pa.Table, known: pa.Array, ids: IdTypes, setup: Setup) -> pa.Table:
    """Return the rows of these graphs. Rows without graph ids are of each."""
    if "graph_id" in rows.column_names:
        graph_ids = fitted(rows.select(["graph_id"]), ids, WHERE, is_tolerant=setup.is_tolerant)["graph_id"]
        rows, graph_ids = rows.filter(graph_ids.is_valid()), graph_ids.drop_null()
        own, others = rows.filter(is_own := is_among(graph_ids, known)), rows.filter(~is_own)
        # The other rows are taken to be of graphs elsewhere, unless they may be missing from a scenario here.
        others = others.filter(is_among(others["scenario"], own["scenario"].unique()))
        others = fitted(others.select(["graph_id", "row"]), ids, WHERE)
        strays = others.append_column("reason", pa.repeat(UNKNOWN_ELEMENT, len(others)))
        refuse_misspelt_graphs(strays, [known], setup.options)
        return own
    graph, row = np.indices((len(known), len(rows))).reshape(2, -1)
    return rows.take(row).append_column("graph_id", known.take(graph))
