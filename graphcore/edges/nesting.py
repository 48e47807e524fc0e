"""Fields of structs go by dotted names: `src.id`. Through a list, `edges.src` is a list of each struct's `src`."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.support.arrays import Array, offsets_of

Path = tuple[str, ...]
LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType, pa.ListViewType, pa.LargeListViewType)


def is_list(kind: pa.DataType | None) -> bool:
    return isinstance(kind, LISTS)


def fields_in(kind: pa.DataType) -> list[pa.Field]:
    """Return the fields of a struct or of a list of structs, and none for any other type."""
    kind = kind.value_type if is_list(kind) else kind
    return list(kind) if pa.types.is_struct(kind) else []


def all_fields(schema: pa.Schema) -> Iterator[tuple[Path, pa.DataType]]:
    """Yield the path and type of each column, then of their fields, and so on."""
    found: list[tuple[Path, pa.DataType]] = [((field.name,), field.type) for field in schema]
    for path, kind in found:
        yield path, kind
        found += [
            ((*path, one.name), pa.large_list(one.type) if is_list(kind) else one.type) for one in fields_in(kind)
        ]


class Nesting:
    """Looks up a schema's columns and struct fields by dotted name. A column named `a.b` beats the field `b` of `a`."""

    def __init__(self, schema: pa.Schema) -> None:
        self.paths: dict[str, Path] = {}
        self.types: dict[str, pa.DataType] = {}
        for path, kind in all_fields(schema):
            self.paths.setdefault(".".join(path), path)
            self.types.setdefault(".".join(path), kind)


def pick(table: pa.Table | pa.RecordBatch, paths: dict[str, Path]) -> pa.Table:
    """Return a table of these columns and fields, under their names."""
    columns = {}
    for name, (top, *below) in paths.items():
        column = table[top]
        for field in below:
            column = _field_of(whole(column), field)
        columns[name] = column
    return pa.table(columns)


def _field_of(values: pa.Array, name: str) -> pa.Array:
    if not is_list(values.type):
        return pc.struct_field(values, [name])
    return pa.LargeListArray.from_arrays(offsets_of(lengths(values)), _field_of(values.flatten(), name))


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    if not column.num_chunks:  # `combine_chunks` cannot make an empty array of every type
        return pa.nulls(0, column.type)
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def lengths(lists: pa.Array) -> Array:
    """Return the length of each list. A null list counts as empty."""
    return np.asarray(pc.list_value_length(lists).fill_null(0), np.int64)
