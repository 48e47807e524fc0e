"""From a user's table to an *edge table*: the columns `graph_id`, `src` and `dst`, of settled id types."""

from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.columns import Columns, find_columns
from graphcore.errors import InputError
from graphcore.id_types import FoundColumn, common_type, conform, describe
from graphcore.options import Options
from graphcore.schemas import IdTypes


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


def to_edge_table(data: Any, options: Options) -> tuple[pa.Table, IdTypes]:
    """From anything that Arrow can make a table of. Other columns are not converted, where that can be helped."""
    where = "the table"
    if hasattr(data, "reset_index") and any(name not in (None, *data.columns) for name in data.index.names):
        data = data.reset_index(allow_duplicates=True)  # as Parquet would hold it
    if not hasattr(data, "keys"):  # a dict and a pandas frame can give single columns
        data = _arrow(pa.table, data)
    names = data.column_names if isinstance(data, pa.Table) else [name for name in data if isinstance(name, str)]
    columns = find_columns(names, options, where)
    table = _arrow(pa.table, {name: data[name] for name in columns.all})
    ids = settle_types([(columns, lambda name: describe(table[name], column_of(name, where)))], options.graph_column)
    return conform_table(table, columns, ids, where), ids


def _arrow(convert: Callable[[Any], pa.Table], data: Any) -> pa.Table:
    try:
        return convert(data)
    except (TypeError, ValueError, OverflowError, pa.ArrowException) as error:
        raise InputError(f"the input is no table that Arrow can hold, with one type to a column ({error})") from None
