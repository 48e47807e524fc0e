"""Rename and cast a user's columns to make an edge table: `graph_id`, `src`, `dst` and any attributes."""

import functools
from collections.abc import Callable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.attributes import ATTRIBUTES, OP, POSITION_PARTS, WEIGHT, Attribute, edge_schema
from graphcore.edges.columns import ABSENT, ROW, Columns
from graphcore.edges.conversions import at_threshold
from graphcore.edges.id_types import FoundColumn, IdTypes, common_type, conform
from graphcore.edges.sequences import as_position

UNCONVERTIBLE = (TypeError, ValueError, OverflowError, pa.ArrowException)  # What Arrow raises for unsuitable data.


def column_of(name: str, where: str) -> str:
    """Return text such as "column 'src' of a.parquet" for an error message. `where` is the table's or file's name."""
    return f"column {name!r} of {where}"


def settle_types(sources: Sequence[tuple[Columns, Callable[[str], FoundColumn]]], key_names: Sequence[str]) -> IdTypes:
    """Choose the Arrow types of the graph, vertex and edge ids, so that they hold the ids of all the input tables.

    `sources` has a pair for each table: which of its columns hold the ids, and a function that returns the type and
    other facts of a column, given its name. A graph id of several columns becomes a struct, whose fields are called
    `key_names`.
    """
    keys = [
        common_type([found(columns.graph[index]) for columns, found in sources])
        for index in range(max(len(key_names), 1))
    ]
    ends = [found(name) for columns, found in sources for name in (columns.src, columns.dst) if name != ABSENT]
    edge_ids = [found(columns.edge_id) for columns, found in sources if columns.edge_id]
    graph = pa.struct(zip(key_names, keys, strict=True)) if len(keys) > 1 else keys[0]
    graph = common_type(ends) if any(columns.is_split for columns, _ in sources) else graph
    return IdTypes(graph, common_type(ends), common_type(edge_ids) if edge_ids else pa.null())


def conform_graph_ids(table: pa.Table, names: Sequence[str], dtype: pa.DataType, where: str) -> pa.ChunkedArray:
    """Return the columns `names` of a table as one column of graph ids of the type `dtype`.

    Several columns become a struct, which is null where any of them is null. `where` names the table in errors.
    """
    if len(names) == 1:
        return conform(table[names[0]], dtype, column_of(names[0], where))
    parts = [
        conform(table[name], field.type, column_of(name, where)).cast(field.type).combine_chunks()
        for name, field in zip(names, dtype, strict=True)
    ]
    missing = functools.reduce(pc.or_, (part.is_null() for part in parts))
    return pa.chunked_array([pa.StructArray.from_arrays(parts, fields=list(dtype), mask=missing)])


def conform_table(
    table: pa.Table, columns: Columns, ids: IdTypes, where: str, graph: pa.Array | None = None
) -> pa.Table:
    """Rename and cast a user's columns to make an edge table: `graph_id`, `src`, `dst` and the attributes.

    `table` has a row for each edge or vertex, `columns` says which column holds what, and `ids` gives the target types
    of the ids. `where` names the table in error messages. `graph` has the graph ids, if they are cast already.
    """
    if columns.mark:
        columns.mark.refuse_changes(table, where)
    table = table.append_column(ABSENT, pa.nulls(len(table)))
    if graph is None and not columns.is_split:
        graph = conform_graph_ids(table, columns.graph, ids.graph, where)
    src, dst = (conform(table[end], ids.vertex, column_of(end, where)) for end in (columns.src, columns.dst))
    if graph is None:
        graph = _first_ends(src, dst, ids.vertex)
    edges = {"graph_id": graph, "src": src, "dst": dst}
    ordering = [(table[name], column_of(name, where)) for name in columns.order if not columns.feed]
    position = dict(zip(POSITION_PARTS, as_position(ordering), strict=True)) if ordering else {}
    for name, column in columns.attributes:
        attribute = ATTRIBUTES[name]
        dtype = attribute.type_for(ids)
        if column == ABSENT:
            edges[name] = absent(attribute, dtype, len(table))
        elif attribute.convert:
            edges[name] = attribute.convert(table[column], dtype, column_of(column, where))
        elif attribute is OP:
            edges[name] = columns.operations.of(table[column], column_of(column, where))
        else:
            edges[name] = position[attribute]
        if attribute is WEIGHT and columns.min_weight is not None:
            edges[name] = at_threshold(edges[name], table[column].type, columns.min_weight)
    return pa.table(edges | ({ROW: table[ROW]} if ROW in table.column_names else {}))


def _first_ends(src: pa.ChunkedArray, dst: pa.ChunkedArray, dtype: pa.DataType) -> pa.ChunkedArray:
    """Return each row's `src`, or its `dst` where `src` is null."""
    if not src.null_count:
        return src
    stored = getattr(dtype, "storage_type", dtype)  # Arrow's functions do not take UUIDs.
    return pc.coalesce(src.cast(stored), dst.cast(stored)).cast(dtype)


def absent(attribute: Attribute, dtype: pa.DataType, rows: int) -> pa.Array:
    """Return a column of the attribute's default value, for a table that lacks the attribute."""
    return pa.repeat(pa.scalar(attribute.otherwise, dtype), rows)


def joined_tables(tables: Sequence[pa.Table], ids: IdTypes) -> pa.Table:
    """Concatenate edge tables. Their strings may be dictionary-encoded in some tables and not in others."""
    if len({table.schema for table in tables}) > 1:
        schema = edge_schema(ids, tables[0].column_names)
        tables = [table.select(schema.names).cast(schema) for table in tables]
    return pa.concat_tables(tables)


def as_schema(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Cast a table to a schema. A column that is missing or has only nulls becomes nulls of the schema's type."""

    def column(field: pa.Field) -> pa.Array | pa.ChunkedArray:
        is_null = field.name not in table.column_names or table[field.name].null_count == len(table)
        return pa.nulls(len(table), field.type) if is_null else table[field.name].cast(field.type)

    return table if table.schema == schema else pa.table(list(map(column, schema)), schema=schema)
