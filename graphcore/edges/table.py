"""From a user's table to an *edge table*: the columns `graph_id`, `src` and `dst`, of settled id types."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import Columns, find_columns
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


def to_edge_table(data: Any, options: GraphOptions) -> tuple[pa.Table, IdTypes]:
    """From anything that Arrow can make a table of. Other columns are not converted, where that can be helped."""
    where = "the table"
    is_pandas = hasattr(data, "reset_index") and hasattr(data, "columns")
    if is_pandas and any(name not in (None, *data.columns) for name in data.index.names):
        data = data.reset_index(allow_duplicates=True)  # as Parquet would hold it
    # pyarrow 21 crashes on exporting some string views, even to itself, so its own objects never go to `pa.table`.
    if isinstance(data, pa.RecordBatchReader):
        data = data.read_all()
    if not (hasattr(data, "keys") or isinstance(data, pa.Table | pa.RecordBatch)):  # these can give single columns
        data = _as_table(data)
    names = [name for name in (data if hasattr(data, "keys") else data.column_names) if isinstance(name, str)]
    columns = find_columns(names, options, where)
    table = _as_table({name: _as_column(data[name], column_of(name, where)) for name in columns.all})
    ids = settle_types([(columns, lambda name: describe(table[name], column_of(name, where)))], options.graph_column)
    return conform_table(table, columns, ids, where), ids


def is_one_value(thing: object) -> bool:
    return isinstance(thing, TEXT) or not (
        isinstance(thing, Iterable) or hasattr(thing, "__len__") or hasattr(thing, "__arrow_c_array__")
    )


def _as_table(data: Any) -> pa.Table:
    try:
        return pa.table(data)
    except UNCONVERTIBLE as error:
        raise InputError(
            f"the input is no table that Arrow can hold, with one type to a column ({error}): "
            "pass a table, a frame or a dict of columns"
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
