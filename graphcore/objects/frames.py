"""Turn a user's table, frame or dict of columns into an edge table."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.doubts import warn_caller
from graphcore.errors import InputError
from graphcore.objects.pairs import TEXT, is_missing
from graphcore.options import GraphOptions, vertex_allowance
from graphcore.tables.attributes import attributes_of
from graphcore.tables.columns import (
    END_NAMES,
    GRAPH_NAMES,
    INDEX_NAME,
    POSITION,
    Columns,
    Form,
    find_columns,
    may_hold_ids,
    plain,
    usual_ends,
)
from graphcore.tables.edge_table import UNCONVERTIBLE, column_of, conform_table, settle_types
from graphcore.tables.graph_rows import Unlisting
from graphcore.tables.id_types import FoundColumn, IdTypes, common_type, describe
from graphcore.tables.nesting import Nesting, is_list, pick

RELABEL = "number the vertices, as networkx.convert_node_labels_to_integers does, or make strings of them"


def to_edge_table(
    data: Any, options: GraphOptions, one_graph_allowed: bool = False, lists_allowed: bool = True
) -> tuple[pa.Table, IdTypes]:
    """Return an edge table and its id types, from anything that Arrow can make a table of.

    Other columns are not converted, where that can be helped. With `one_graph_allowed`, ids may be missing: a table of
    just two columns is the graph 0, and a row that holds a whole graph has its position as its id.
    """
    where = "the table"
    if type(data).__name__.endswith("GroupBy"):
        raise InputError("the table is grouped already: pass the frame itself, and name its key with graph_column=")
    is_pandas = hasattr(data, "reset_index") and hasattr(data, "columns")
    if is_pandas and any(name not in (None, *data.columns) for name in data.index.names):
        data = data.reset_index(allow_duplicates=True)  # as Parquet would hold it
    # pyarrow 21 crashes on exporting some string views, even to itself, so its own objects never go to `pa.table`.
    if isinstance(data, pa.RecordBatchReader):
        data = data.read_all()
    if type(data).__module__.startswith("polars") and type(data).__name__ == "DataFrame":
        for name in (name for name in may_hold_ids(data.columns, options) if str(data.schema[name]) == "Object"):
            raise InputError(f"{column_of(name, where)} holds Python objects: give it integers or strings")
    if not (hasattr(data, "keys") or isinstance(data, pa.Table | pa.RecordBatch)):  # these can give single columns
        data = as_table(data)
    names = [name for name in _names_of(data) if isinstance(name, str)]
    converted = _converted(data, may_hold_ids(names, options))
    nesting = Nesting(pa.schema((name, column.schema.types[0]) for name, column in converted.items()))
    has_lists = any(map(is_list, nesting.types.values())) or INDEX_NAME in names
    if one_graph_allowed and not options.graph_column and not has_lists and _is_one_graph(data, options):
        return _one_graph_table(data, options)
    columns = find_columns(names, options, where, types=nesting.types)
    if columns.lists and columns.lists.form is Form.LISTS:
        _check_tuples(data, columns)
    if columns.lists and not lists_allowed:
        raise InputError("the table has one row for each graph, not for each edge: pass it to analyze")
    if POSITION in columns.graph and not one_graph_allowed:
        raise InputError(f"{where} has no column 'graph_id': name one with {options.spelled('graph_column')}")
    paths = {name: nesting.paths.get(name, (name,)) for name in columns.columns_to_read}
    stored = {
        top: converted[top][0] if top in converted else _as_column(data[top], column_of(top, where))
        for top, *_ in paths.values()
    }
    table = pick(as_table(stored), paths)
    if columns.lists:
        rows = np.arange(len(table))
        table = table.append_column(POSITION, pa.array(rows))
        table = Unlisting(columns, where, vertex_allowance(table.nbytes)).edge_rows(table, rows)
    ids = settle_types([(columns, lambda name: describe(table[name], column_of(name, where)))], options.graph_column)
    return conform_table(table, columns, ids, where), ids


def _check_tuples(data: Any, columns: Columns) -> None:
    """Refuse or warn of tuples as ends if they may be vertices, as in a grid, and not lists of a graph's ends."""
    if not (hasattr(data, "keys") and columns.src in data and type(next(iter(data[columns.src]), None)) is tuple):
        return
    ends = [end for name in (columns.src, columns.dst) for end in data[name] if type(end) is tuple]
    keys = list(zip(*(data[name] for name in columns.graph if name in data), strict=True))
    if (keys and len(set(keys)) == len(keys)) or len(set(map(len, ends))) > 1:
        return
    cure = f"{RELABEL}; if each row is a whole graph, pass lists in place of the tuples"
    if len(set(map(repr, ends))) < len(ends):
        raise InputError(f"the table has tuples as vertices, which no table can hold: {cure}")
    warn_caller(f"the table's tuples are taken as lists of ends. If they are vertices, {cure}")


def _converted(data: Any, names: Sequence[str]) -> dict[str, pa.Table]:
    """Convert each column to a table of its own. One that Arrow cannot hold is reported later, if it is needed."""
    found = {}
    for name in names:
        with contextlib.suppress(InputError, KeyError):  # KeyError: two columns have this name
            found[name] = as_table({name: _as_column(data[name], name)})
    return found


def _names_of(data: Any) -> list[Any]:
    return list(data if hasattr(data, "keys") else data.column_names)


def _besides_attributes(data: Any, options: GraphOptions) -> list[Any]:
    attributes = {plain(str(attribute.column_in(options))) for attribute in attributes_of(options)}
    return [name for name in _names_of(data) if plain(str(name)) not in attributes]


def _is_one_graph(data: Any, options: GraphOptions) -> bool:
    """Check whether the columns are just one graph's two ends.

    They are not if only one is named like an end, since the other end is then missing.
    """
    names = [plain(str(name)) for name in _besides_attributes(data, options)]
    if len(names) != 2 or names[0] == names[1] or any(name in GRAPH_NAMES for name in names):
        return False
    return bool(options.src_column or options.dst_column) or sum(name in chain(*END_NAMES) for name in names) != 1


def _one_graph_table(data: Any, options: GraphOptions) -> tuple[pa.Table, IdTypes]:
    names = _besides_attributes(data, options)
    if not (options.src_column or options.dst_column):
        src, dst = usual_ends(tuple(names)) or names
        options = dataclasses.replace(options, src_column=str(src), dst_column=str(dst))
    ends = as_table({str(name): _as_column(data[name], column_of(name, "the table")) for name in _names_of(data)})
    return to_edge_table(ends.append_column("graph_id", pa.repeat(0, len(ends))), options)


def is_one_value(thing: object) -> bool:
    return isinstance(thing, TEXT) or not (
        isinstance(thing, Iterable) or hasattr(thing, "__len__") or hasattr(thing, "__arrow_c_array__")
    )


def as_table(data: Any) -> pa.Table:
    if isinstance(data, pa.Table):
        return data
    if type(data).__name__ == "LazyFrame":
        raise InputError("a lazy frame has no rows yet: pass frame.collect()")
    try:
        return pa.table(data)
    except UNCONVERTIBLE as error:
        raise InputError(
            f"the input is no table that Arrow can hold, with one type to a column ({error}): "
            "pass a table, a frame or a dict of columns; to analyze, also a list or dict of graphs"
        ) from None


def _as_column(values: Any, where: str) -> Any:
    """Check the values, and return them as a column that Arrow can take.

    Unchecked, Arrow would take a string's letters or a dict's keys for the column, and a set in any order.
    """
    if is_one_value(values) or isinstance(values, Mapping | set | frozenset):
        raise InputError(f"{where} is of type {type(values).__name__}: pass a list or array with a value for each row")
    if str(getattr(values, "dtype", "")) == "object" and getattr(next(iter(values), None), "ndim", 0) > 1:
        values = list(values)
    if not isinstance(values, list | tuple):
        return values
    try:
        if getattr(next(iter(values), None), "ndim", 0) > 1:  # Arrow takes no matrix as a value
            return pa.array([None if value is None else list(np.asarray(value)) for value in values])
        if any(isinstance(value, list | tuple | np.ndarray) for value in values[:1]):
            return pa.array(values, from_pandas=True)
        if len(set(map(type, values)) - {type(None)}) > 1:  # Arrow would turn some into others, as 1 into a date
            of_each_type = {type(value): value for value in values if not is_missing(value)}
            samples = [pa.array([value]) for value in of_each_type.values()]
            common_type([FoundColumn(one.type, f"a part of {where} of type {one.type}") for one in samples])
        return pa.array(values, from_pandas=True)
    except InputError:
        raise
    except UNCONVERTIBLE as error:
        raise InputError(f"{where} is nothing that Arrow can hold, with one type to a column ({error})") from None
