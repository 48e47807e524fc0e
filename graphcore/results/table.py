"""How an output table is declared."""

import dataclasses
from collections.abc import Callable, Mapping

import pyarrow as pa

from graphcore.edges.batch import EdgeBatch
from graphcore.edges.codes import taken
from graphcore.edges.id_types import IdTypes
from graphcore.kernels.arrays import Array, int32s
from graphcore.kernels.batch import BatchAnalysis
from graphcore.kernels.column import Column
from graphcore.options import GraphOptions

NUMBER, FLAG = pa.int64(), pa.bool_()
Types = Mapping[str, pa.DataType]
Values = Mapping[str, pa.Array | Array]


@dataclasses.dataclass(frozen=True)
class Analyzed:
    """A batch, and what the kernels found in it."""

    batch: EdgeBatch
    found: BatchAnalysis

    def graph_ids(self, graphs: Column) -> pa.Array:
        return taken(self.batch.graph_ids, graphs.values())

    def vertices(self, codes: Column) -> pa.Array:
        return self.batch.vertices.decode(codes.values())

    def edges(self, src: Column, dst: Column) -> pa.Array:
        return pa.StructArray.from_arrays([self.vertices(src), self.vertices(dst)], ["src", "dst"])


@dataclasses.dataclass(frozen=True)
class Table:
    """`types` gives the columns after `graph_id`. `values` gives all the columns, and may give more."""

    name: str
    types: Callable[[IdTypes, GraphOptions], Types]
    values: Callable[[Analyzed], Values] | None  # None if its rows do not come from the kernels
    on_request: bool = False

    def schema(self, ids: IdTypes, options: GraphOptions) -> pa.Schema:
        return pa.schema({"graph_id": ids.graph, **self.types(ids, options)})


def edge_list(ids: IdTypes) -> pa.DataType:
    return pa.list_(pa.struct({"src": ids.vertex, "dst": ids.vertex}))


def lists(ends: Column, values: pa.Array) -> pa.Array:
    offsets = int32s(len(ends.values()) + 1)
    offsets[0], offsets[1:] = 0, ends.values()
    return pa.ListArray.from_arrays(offsets, values)


def no_rows(layout: pa.Schema) -> pa.Table:
    """`Schema.empty_table` cannot make a list of UUIDs."""
    return pa.table([pa.nulls(0, field.type) for field in layout], schema=layout)
