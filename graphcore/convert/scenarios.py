"""Turn the library's keyword `scenarios` into scenario rows."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import pyarrow as pa

from graphcore.convert.frames import Frame
from graphcore.convert.recognize import are_records, as_record, is_one_value
from graphcore.convert.records import as_columns
from graphcore.edges.scenario_rows import ELEMENTS, IS_EMPTY, find_scenario_columns, scenario_rows
from graphcore.errors import InputError
from graphcore.options import GraphOptions

WHERE = "the table of scenarios"
FORMS = "a table with the column scenario, or a dict from each scenario's name to a list of its edge ids"


def take_scenarios(options: Mapping[str, object]) -> tuple[dict[str, object], Any]:
    """Return the library's keywords as options, and what `scenarios` holds. The option holds only names."""
    if (scenarios := options.get("scenarios")) is None:
        return dict(options), None
    if isinstance(scenarios, str | PathLike):
        raise InputError(f"scenarios= takes {FORMS}, not the path {scenarios!r}: read it first")
    return {**options, "scenarios": "a table"}, scenarios


def as_scenario_rows(data: Any, options: GraphOptions) -> pa.Table:
    """Return the rows in types of their own, and maybe without graph ids."""
    if isinstance(data, Mapping) and not _is_dict_of_columns(data, options):
        data = _listed(data)
    elif are_records(data):
        data = as_columns(list(map(as_record, data)))
    elif isinstance(data, list | tuple | set | frozenset) or is_one_value(data) or type(data).__name__ == "Series":
        if not (isinstance(data, list | tuple) and not data):
            raise InputError(f"scenarios= takes {FORMS}, not this {type(data).__name__}")
        data = _listed({})
    frame = Frame(data, options, WHERE)
    columns = find_scenario_columns(frame.names, options, WHERE)
    table = frame.table_of([*columns.all, *{IS_EMPTY}.intersection(frame.names)])
    return scenario_rows(table, columns, options, WHERE)


def _is_dict_of_columns(data: Mapping[Any, Any], options: GraphOptions) -> bool:
    names = {*ELEMENTS, *(vars(options)[f"{role}_column"] for role in ELEMENTS)}
    return "scenario" in data and not names.isdisjoint(data)


def _listed(scenarios: Mapping[Any, Any]) -> dict[str, list[Any]]:
    """Return the columns for a dict of scenarios. An edge is its id, or else the pair of its ends."""
    names: list[Any] = []
    edges: list[Any] = []
    empty = []
    for name, listed in scenarios.items():
        if is_one_value(listed) or isinstance(listed, Mapping) or not isinstance(listed, Iterable):
            raise InputError(f"the scenario {name!r} is {listed!r}: scenarios= takes {FORMS}")
        edges.extend(listed.to_pylist() if hasattr(listed, "to_pylist") else listed)
        empty += [name] * (len(edges) == len(names))
        names += [name] * (len(edges) - len(names))
    columns = {"scenario": [*names, *empty], "edge_id": edges + [None] * len(empty)}
    if not {tuple, list}.isdisjoint(map(type, edges)):
        pairs = [edge if isinstance(edge, tuple | list) else None for edge in columns["edge_id"]]
        if wrong := [pair for pair in pairs if pair is not None and len(pair) != 2]:
            raise InputError(f"a scenario has {wrong[0]!r}: name an edge by its id, or by the pair of its ends")
        columns["edge_id"] = [None if pair else edge for pair, edge in zip(pairs, columns["edge_id"], strict=True)]
        columns |= {end: [pair and pair[side] for pair in pairs] for side, end in enumerate(["src", "dst"])}
    return columns | ({IS_EMPTY: [None] * len(names) + [True] * len(empty)} if empty else {})
