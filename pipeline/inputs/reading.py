"""Read the parts of files that a plan names."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from graphcore.doubts import Doubt
from graphcore.errors import InputError
from graphcore.options import vertex_allowance
from graphcore.tables.columns import POSITION, ROW
from graphcore.tables.edge_table import column_of, conform_graph_ids, conform_table
from graphcore.tables.graph_rows import Unlisting
from graphcore.tables.id_types import IdTypes, conform, is_text
from pipeline import storage
from pipeline.inputs.formats.graph_lists import prefixed
from pipeline.inputs.source import MALFORMED, Part, Source
from pipeline.inputs.text_ids import as_integers, is_floated
from pipeline.inputs.times import to_seconds
from pipeline.windows import TIME


def read_part(
    source: Source, part: Part, ids: IdTypes, doubts: list[Doubt] | None = None
) -> Iterator[tuple[pa.Table, int]]:
    """Yield edge tables, each with its first row's number in the file. They may also have MALFORMED, TIME and ROW.

    Times that may be dates are added to `doubts`. Without that list, they are taken as seconds.
    """
    path, columns = source.file.path, source.columns
    unlisting = Unlisting(columns, path, vertex_allowance(source.file.size)) if columns.lists else None
    for table, row in _stored_rows(source, part, columns.columns_to_read):
        if unlisting:
            numbers = table[ROW].to_numpy() if ROW in table.column_names else np.arange(row, row + len(table))
            positions = pa.chunked_array([numbers])
            table = table.append_column(POSITION, prefixed(positions, source.prefix) if source.prefix else positions)
            table = unlisting.edge_rows(table, numbers)
        edges = conform_table(_with_plain_numbers(table, source, ids), columns, ids, path)
        if MALFORMED in table.column_names:
            edges = edges.append_column(MALFORMED, table[MALFORMED])
        if columns.time:
            times = to_seconds(table[columns.time], column_of(columns.time, path), doubts)
            edges = edges.append_column(TIME, times)
        yield edges, row


def read_graph_ids(source: Source, part: Part, ids: IdTypes) -> Iterator[pa.ChunkedArray]:
    for table, _ in _stored_rows(source, part, source.columns.graph):
        yield conform_graph_ids(
            _with_plain_numbers(table, source, ids), source.columns.graph, ids.graph, source.file.path
        )


def _stored_rows(source: Source, part: Part, names: Sequence[str]) -> Iterator[tuple[pa.Table, int]]:
    """Yield these columns as the file or its path has them, less deleted rows, with each table's first row number."""
    row = part.first_row
    is_deleted = source.deleted.mask(source.num_rows) if source.deleted else None
    with contextlib.ExitStack() as held:
        for file in (source.file, *source.companions):
            held.enter_context(storage.holding(file))
        for table in source.reader.read([name for name in names if name not in source.constants], part):
            rows = len(table)
            for name in filter(source.constants.__contains__, names):
                table = table.append_column(name, _repeated(source.constants[name], rows))
            if is_deleted is not None:
                kept = np.flatnonzero(~is_deleted[row : row + rows])
                table = table.take(kept).append_column(ROW, pa.array(kept + row))
            yield table, row
            row += rows
    if row != part.first_row + part.num_rows:
        raise InputError(
            f"{source.file.path} is corrupt: write or copy it again (it has fewer or more rows than it says)"
        )


def _with_plain_numbers(table: pa.Table, source: Source, ids: IdTypes) -> pa.Table:
    """Rewrite text that stands for integers as plain digits, since it may spell them as floats."""
    columns, types = source.columns, source.types
    other_end = {columns.src: columns.dst, columns.dst: columns.src}
    for name, kind in columns.with_types(ids).items():
        was_floated = name in other_end and not source.is_literal and is_floated(types[name], types[other_end[name]])
        is_numeric = was_floated or not is_text(kind)
        if is_numeric and name in table.column_names:
            table = table.set_column(table.column_names.index(name), name, as_integers(table[name], types[name]))
    return table


def constant_as(source: Source, name: str, kind: pa.DataType) -> pa.ChunkedArray:
    """Return the one value of a column that comes from the path, as an id of this type."""
    constant = pa.chunked_array([source.constants[name]])
    return conform(constant if is_text(kind) else as_integers(constant, source.types[name]), kind, source.file.path)


def _repeated(constant: pa.Array, rows: int) -> pa.Array:
    if constant.type == pa.string() and not constant.null_count:
        return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), constant)
    return constant.take(np.zeros(rows, np.int32))
