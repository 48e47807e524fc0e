"""Read the parts of files that a plan names."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphcore.edges.id_types import IdTypes, conform, is_text
from graphcore.edges.table import column_of, conform_table
from graphcore.errors import InputError
from pipeline import storage
from pipeline.inputs.source import MALFORMED, Part, Source
from pipeline.inputs.text_ids import as_integers, is_floated
from pipeline.windows import TIME, to_seconds


def read_part(source: Source, part: Part, ids: IdTypes) -> Iterator[tuple[pa.Table, int]]:
    """Edge tables, each with the number of its first row in the file. They may have the columns MALFORMED and TIME."""
    path = source.file.path
    row = part.first_row
    _require_unchanged(source)
    for table in source.reader.read([name for name in source.columns.all if name not in source.constants], part):
        for name, value in source.constants.items():
            table = table.append_column(name, _constant(value, table.num_rows))
        edges = conform_table(_with_plain_numbers(table, source, ids), source.columns, ids, path)
        if MALFORMED in table.column_names:
            edges = edges.append_column(MALFORMED, table[MALFORMED])
        if time := source.columns.time:
            edges = edges.append_column(TIME, to_seconds(table[time], column_of(time, path)))
        yield edges, row
        row += table.num_rows
    _require_unchanged(source)
    if row != part.first_row + part.num_rows:
        raise InputError(f"{path} is corrupt: write or copy it again (it has fewer or more rows than it says)")


def _with_plain_numbers(table: pa.Table, source: Source, ids: IdTypes) -> pa.Table:
    """Text that stands for integers may spell them as floats."""
    columns, types = source.columns, source.types
    graph = [field.type for field in ids.graph] if len(columns.graph) > 1 else [ids.graph]
    other_end = {columns.src: columns.dst, columns.dst: columns.src}
    for name, kind in zip(columns.ids, [*graph, ids.vertex, ids.vertex], strict=True):
        if not is_text(kind) or (name in other_end and is_floated(types[name], types[other_end[name]])):
            table = table.set_column(table.column_names.index(name), name, as_integers(table[name], types[name]))
    return table


def constant_as(source: Source, name: str, kind: pa.DataType) -> pa.ChunkedArray:
    """The one value of a column that comes from the path, as an id."""
    constant = pa.chunked_array([[source.constants[name]]], pa.string())
    return conform(constant if is_text(kind) else as_integers(constant, source.types[name]), kind, source.file.path)


def _constant(value: str | None, rows: int) -> pa.Array:
    if value is None:
        return pa.nulls(rows, pa.string())
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [value])


def _require_unchanged(source: Source) -> None:
    if storage.stat(source.file.path) != source.file:
        raise InputError(f"{source.file.path} changed while the job was running: run again once it is complete")
