"""From a user's table to an *edge table*: the columns `graph_id`, `src` and `dst`, of settled id types."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import END_NAMES, GRAPH_NAMES, Columns, find_columns, plain, usual_ends
from graphcore.edges.id_types import FoundColumn, IdTypes, common_type, conform, describe
from graphcore.edges.pairs import TEXT, is_missing
from graphcore.errors import InputError
from graphcore.options import GraphOptions

UNCONVERTIBLE = (TypeError, ValueError, OverflowError, pa.ArrowException)


def column_of(name: str, where: str) -> str:
    return f"column {name!r} of {where}"


def settle_types(sources: Sequence[tuple[Columns, Callable[[str], FoundColumn]]], key_names: Sequence[str]) -> IdTypes:
    """The id types that serve all the sources. A key of several columns is a struct with the given names."""
    keys = [
        common_type([found(columns.graph[index]) for columns, found in sources])
        for index in range(max(len(key_names), 1))
    ]
    ends = [found(name) for columns, found in sources for name in (columns.src, columns.dst)]
    return IdTypes(pa.struct(zip(key_names, keys, strict=True)) if len(keys) > 1 else keys[0], common_type(ends))


def conform_table(table: pa.Table, columns: Columns, ids: IdTypes, where: str) -> pa.Table:
    def column(name: str, kind: pa.DataType) -> pa.ChunkedArray:
        return conform(table[name], kind, column_of(name, where))

    if len(columns.graph) == 1:
        graph = column(columns.graph[0], ids.graph)
    else:  # a key with a null part is null
        parts = [
            column(name, field.type).cast(field.type) for name, field in zip(columns.graph, ids.graph, strict=True)
        ]
        arrays = [part.combine_chunks() for part in parts]
        missing = arrays[0].is_null()
        for array in arrays[1:]:
            missing = pc.or_(missing, array.is_null())
        graph = pa.StructArray.from_arrays(arrays, fields=list(ids.graph), mask=missing)
    return pa.table({"graph_id": graph, "src": column(columns.src, ids.vertex), "dst": column(columns.dst, ids.vertex)})


def to_edge_table(data: Any, options: GraphOptions, one_graph_allowed: bool = False) -> tuple[pa.Table, IdTypes]:
    """From anything that Arrow can make a table of. Other columns are not converted, where that can be helped.

    With `one_graph_allowed`, a table of just two columns is the graph 0.
    """
    where = "the table"
    is_pandas = hasattr(data, "reset_index") and hasattr(data, "columns")
    if is_pandas and any(name not in (None, *data.columns) for name in data.index.names):
        data = data.reset_index(allow_duplicates=True)  # as Parquet would hold it
    # pyarrow 21 crashes on exporting some string views, even to itself, so its own objects never go to `pa.table`.
    if isinstance(data, pa.RecordBatchReader):
        data = data.read_all()
    if not (hasattr(data, "keys") or isinstance(data, pa.Table | pa.RecordBatch)):  # these can give single columns
        data = as_table(data)
    names = [name for name in _names_of(data) if isinstance(name, str)]
    if one_graph_allowed and not options.graph_column and _is_one_graph(data, options):
        return _one_graph_table(data, options)
    columns = find_columns(names, options, where)
    table = as_table({name: _as_column(data[name], column_of(name, where)) for name in columns.all})
    ids = settle_types([(columns, lambda name: describe(table[name], column_of(name, where)))], options.graph_column)
    return conform_table(table, columns, ids, where), ids


def _names_of(data: Any) -> list[Any]:
    return list(data if hasattr(data, "keys") else data.column_names)


def _is_one_graph(data: Any, options: GraphOptions) -> bool:
    """Not if just one column is named like an end: then the other end is missing."""
    names = [plain(str(name)) for name in _names_of(data)]
    if len(names) != 2 or names[0] == names[1] or any(name in GRAPH_NAMES for name in names):
        return False
    return bool(options.src_column or options.dst_column) or sum(name in chain(*END_NAMES) for name in names) != 1


def _one_graph_table(data: Any, options: GraphOptions) -> tuple[pa.Table, IdTypes]:
    names = _names_of(data)
    if not (options.src_column or options.dst_column):
        src, dst = usual_ends(tuple(names)) or names
        options = dataclasses.replace(options, src_column=str(src), dst_column=str(dst))
    ends = as_table({str(name): _as_column(data[name], column_of(name, "the table")) for name in names})
    return to_edge_table(ends.append_column("graph_id", pa.repeat(0, len(ends))), options)


def is_one_value(thing: object) -> bool:
    return isinstance(thing, TEXT) or not (
        isinstance(thing, Iterable) or hasattr(thing, "__len__") or hasattr(thing, "__arrow_c_array__")
    )


def as_table(data: Any) -> pa.Table:
    if isinstance(data, pa.Table):
        return data
    try:
        return pa.table(data)
    except UNCONVERTIBLE as error:
        raise InputError(
            f"the input is no table that Arrow can hold, with one type to a column ({error}): "
            "pass a table, a frame or a dict of columns; to analyze, also a list or dict of graphs"
        ) from None


def _as_column(values: Any, where: str) -> Any:
    """Arrow would take a string's letters or a dict's keys for the column, and a set in any order."""
    if is_one_value(values) or isinstance(values, Mapping | set | frozenset):
        raise InputError(f"{where} is of type {type(values).__name__}: pass a list or array with a value for each row")
    if not isinstance(values, list | tuple):
        return values
    try:
        if len(set(map(type, values)) - {type(None)}) > 1:  # Arrow would turn some into others, as 1 into a date
            of_each_type = {type(value): value for value in values if not is_missing(value)}
            samples = [pa.array([value]) for value in of_each_type.values()]
            common_type([FoundColumn(one.type, f"a part of {where} of type {one.type}") for one in samples])
        return pa.array(values, from_pandas=True)
    except InputError:
        raise
    except UNCONVERTIBLE as error:
        raise InputError(f"{where} is nothing that Arrow can hold, with one type to a column ({error})") from None
