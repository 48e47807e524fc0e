"""The values that travel with a row, besides its graph and its ends. Each is declared here, once.

An edge table has a column for each attribute whose option is given, under the attribute's name. Readers, the shuffle,
a stream's memory and `verify` carry those columns without knowing them.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pyarrow as pa

from graphcore.options import GraphOptions
from graphcore.tables.conversions import STANDING, as_flags, as_ids, as_loads, as_numbers, as_operations, as_sequence
from graphcore.tables.id_types import IdTypes

Converter = Callable[[pa.ChunkedArray, pa.DataType, str], pa.ChunkedArray]


class Attribute(NamedTuple):
    name: str
    option: str  # the option that names the user's column
    type: pa.DataType | None  # None for the edge's id, which keeps its own type
    convert: Converter  # takes the user's column, the type, and where the column is from
    reject_reason: str | None = None  # if an edge needs a value, or with `otherwise` any row
    is_of_vertices: bool = False
    otherwise: float | None = None  # if every row has a value: the one for a table of vertices that lacks the column

    def type_for(self, ids: IdTypes) -> pa.DataType:
        return ids.edge if self.type is None else self.type

    def column_in(self, options: GraphOptions) -> str | None:
        """Return the name that the user gave, if any."""
        name: str | None = vars(options)[self.option]
        return name


EDGE_ID = Attribute("edge_id", "edge_id_column", None, as_ids, "null_edge_id")
WEIGHT = Attribute("weight", "weight_column", pa.float64(), as_numbers, "null_weight")
LOAD = Attribute("load", "load_column", pa.float64(), as_loads, is_of_vertices=True)
SUPPLY = Attribute("supply", "supply_column", pa.int8(), as_flags, is_of_vertices=True)
OP = Attribute("op", "op_column", pa.int8(), as_operations, "unknown_operation", otherwise=STANDING)
SEQUENCE = Attribute("sequence", "sequence_column", pa.int64(), as_sequence, "null_sequence", otherwise=-(2**63))
FRACTION = Attribute("sequence_fraction", "sequence_column", pa.float64(), as_sequence, otherwise=0)
ATTRIBUTES = {attribute.name: attribute for attribute in [OP, SEQUENCE, FRACTION, EDGE_ID, WEIGHT, LOAD, SUPPLY]}


def attributes_of(options: GraphOptions) -> list[Attribute]:
    return [attribute for attribute in ATTRIBUTES.values() if attribute.column_in(options)]


def attributes_among(names: Iterable[str]) -> list[str]:
    """Return those of an edge table's columns that are attributes."""
    return [name for name in names if name in ATTRIBUTES]


def edge_schema(ids: IdTypes, names: Iterable[str] = ()) -> pa.Schema:
    """Return the schema of an edge table with the attributes that are among these names."""
    attributes = {name: ATTRIBUTES[name].type_for(ids) for name in attributes_among(names)}
    return pa.schema({"graph_id": ids.graph, "src": ids.vertex, "dst": ids.vertex, **attributes})
