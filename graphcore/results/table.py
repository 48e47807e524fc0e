"""How an output table is declared."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa

from graphcore.edges.batch import EdgeBatch
from graphcore.edges.grouping import offsets_of
from graphcore.edges.id_types import IdTypes
from graphcore.kernels.arrays import Array
from graphcore.kernels.batch import BatchAnalysis, Column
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
        return self.batch.graph_ids.take(graphs.values())

    def vertices(self, codes: Column) -> pa.Array:
        return self.batch.vertices.decode(codes.values())


@dataclasses.dataclass(frozen=True)
class Table:
    """`types` gives the columns after `graph_id`. `values` gives all the columns, and may give more."""

    name: str
    types: Callable[[IdTypes, GraphOptions], Types]
    values: Callable[[Analyzed], Values] | None  # None if its rows do not come from the kernels
    on_request: bool = False

    def schema(self, ids: IdTypes, options: GraphOptions) -> pa.Schema:
        return pa.schema({"graph_id": ids.graph, **self.types(ids, options)})


def lists(sizes: Array, values: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(offsets_of(sizes).astype(np.int32), values)


def no_rows(layout: pa.Schema) -> pa.Table:
    """`Schema.empty_table` cannot make a list of UUIDs."""
    return pa.table([pa.nulls(0, field.type) for field in layout], schema=layout)
