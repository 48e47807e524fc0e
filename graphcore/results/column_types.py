"""The column types with which an output table is declared, and the class that turns a kernel's rows into Arrow."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from graphcore.batches.batch import EdgeBatch
from graphcore.edges.attributes import EDGE_ID, Attribute
from graphcore.edges.fast_arrays import as_booleans, masked, repeated, taken
from graphcore.edges.id_types import IdTypes, shown
from graphcore.errors import InputError
from graphcore.kernels.analysis import Analysis
from graphcore.kernels.recorder import Recorder
from graphcore.kernels.rows import Rows
from graphcore.options import GraphOptions
from graphcore.support.arrays import Array, trimmed


@dataclasses.dataclass(frozen=True)
class ColumnType:
    """A type of output column. `type` is a function that gives the column's Arrow type. `values` is a function that
    makes the Arrow array from the raw numbers that a recorder, the kernel that writes a table's rows, has stored.
    """

    type: Callable[[IdTypes, GraphOptions], pa.DataType]
    values: Callable[[Rows, str, EdgeBatch, GraphOptions], pa.Array]
    option: str | None = None  # The option without which the column is left out.

    def only_with(self, option: str) -> "ColumnType":
        """Return this column type for a column that exists only if the named option is set."""
        return dataclasses.replace(self, option=option)

    def only_where(self, flag: str) -> "ColumnType":
        """Return a copy of this column type whose values are null in the rows where the kernel wrote 0 in its column
        `flag`.
        """

        def values(rows: Rows, name: str, batch: EdgeBatch, options: GraphOptions) -> pa.Array:
            is_there = rows.values(flag) != 0
            if name not in rows.lists:
                codes = rows.values(name if name in rows.columns else "row")
                codes *= is_there
            return masked(self.values(rows, name, batch, options), is_there)

        return dataclasses.replace(self, values=values)


Columns = Mapping[str, ColumnType]


def _plain(arrow_type: pa.DataType, convert: Callable[[Array], pa.Array] = pa.array) -> ColumnType:
    """Declare a column that has a fixed Arrow type, and whose values `convert` makes from the recorder's array."""
    return ColumnType(lambda *_: arrow_type, lambda rows, name, *_: convert(rows.values(name)))


NUMBER = _plain(pa.int64())
REAL = _plain(pa.float64())
FLAG = _plain(pa.bool_(), as_booleans)
VERTEX = ColumnType(lambda ids, _: ids.vertex, lambda rows, name, batch, _: batch.vertices.decode(rows.values(name)))


def one_of(names: Sequence[str]) -> ColumnType:
    """Declare a string column that holds one of `names`. The recorder writes the name's index."""
    return _plain(pa.string(), lambda places: taken(pa.array(names), places))


def attribute(which: Attribute) -> ColumnType:
    """Declare an output column that copies an attribute, such as the weight, from the input. For each output row, the
    kernel writes the number of the input row to copy from, in its column `row`.
    """
    return ColumnType(
        lambda ids, _: which.type_for(ids),
        lambda rows, _, batch, __: taken(batch.attributes[which.name], rows.values("row")),
        which.option,
    )


def list_of(entry: ColumnType | Columns) -> ColumnType:
    """Declare a column of lists, whose entries are single values or structs."""

    def list_type(ids: IdTypes, options: GraphOptions) -> pa.DataType:
        return pa.list_(
            entry.type(ids, options) if isinstance(entry, ColumnType) else pa.struct(_types(entry, ids, options))
        )

    def values(rows: Rows, name: str, batch: EdgeBatch, options: GraphOptions) -> pa.Array:
        entries = rows.lists[name]
        if isinstance(entry, ColumnType):
            flat = entry.values(entries, name, batch, options)
        else:
            fields = _values(entry, entries, batch, options)
            flat = pa.StructArray.from_arrays(fields.values(), fields)
        return pa.ListArray.from_arrays(trimmed(np.asarray(entries.ends), rows.size + 1), flat)

    return ColumnType(list_type, values)


ENDS = {"src": VERTEX, "dst": VERTEX}
LINE = {**ENDS, "edge_id": attribute(EDGE_ID)}


def _chosen(columns: Columns, options: GraphOptions) -> Columns:
    """Return the columns that exist with these options."""
    return {name: column for name, column in columns.items() if not column.option or vars(options)[column.option]}


def _types(columns: Columns, ids: IdTypes, options: GraphOptions) -> dict[str, pa.DataType]:
    return {name: column.type(ids, options) for name, column in _chosen(columns, options).items()}


def _values(columns: Columns, rows: Rows, batch: EdgeBatch, options: GraphOptions) -> dict[str, pa.Array]:
    return {name: column.values(rows, name, batch, options) for name, column in _chosen(columns, options).items()}


@dataclasses.dataclass(frozen=True)
class Table:
    """The declaration of an output table, from which its schema and its rows are made."""

    name: str
    recorder: Callable[[Analysis], Recorder] | None  # None if the rows are made in Python.
    columns: Columns  # The columns after `graph_id`.
    on_request: bool = True  # Whether the table is written only if the option `tables` names it.
    needs: str | None = None  # An option without which the table cannot be written.
    is_in_all: bool = True  # Whether `--tables all` includes the table.
    is_linear: bool = True  # If the time is more than linear, a graph's number of vertices is limited.
    finish: Callable[..., None] = lambda recorder, batch: None  # Raises any error that the kernel could only record.

    def schema(self, ids: IdTypes, options: GraphOptions) -> pa.Schema:
        return pa.schema({"graph_id": ids.graph, **_types(self.columns, ids, options)})

    def build(self, recorder: Recorder, batch: EdgeBatch, graphs: slice, options: GraphOptions) -> pa.Table:
        """Return the rows that the kernel `recorder` wrote for these graphs of a batch, with the user's own graph
        and vertex ids in place of the integer codes.
        """
        self.finish(recorder, batch)
        graph_ids = repeated(batch.graph_ids[graphs], np.asarray(recorder.graph_ends)[: graphs.stop - graphs.start])
        columns = {"graph_id": graph_ids, **_values(self.columns, recorder.rows, batch, options)}
        table = pa.table(columns, schema=self.schema(batch.id_types, options))
        if self.needs:
            require_finite_loads(table)
        return table


def require_finite_loads(table: pa.Table) -> None:
    """Raise InputError if a sum has overflowed in one of an output table's columns of loads."""
    for name in table.column_names:
        if name.startswith("load") and not (is_finite := np.isfinite(table[name])).all():
            raise InputError(
                f"the loads of graph {shown(table['graph_id'][np.argmin(is_finite)])} add up to more than a double can "
                "hold: write null for a load that is missing, or use a larger unit"
            )


def no_rows(schema: pa.Schema) -> pa.Table:
    """Return an empty table with this schema. Arrow's `Schema.empty_table` fails on a list of UUIDs."""
    return pa.table([pa.nulls(0, field.type) for field in schema], schema=schema)
