"""The values that travel with a row, besides its graph and its ends. Each is declared here, once.

An edge table has a column for each attribute whose option is given, under the attribute's name. Readers, the shuffle,
a stream's memory and `verify` carry those columns without knowing them.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from graphcore.errors import InputError
from graphcore.options import GraphOptions
from graphcore.tables.id_types import IdTypes, conform, is_text

Converter = Callable[[pa.ChunkedArray, pa.DataType, str], pa.ChunkedArray]
TRUTH_WORDS = dict.fromkeys(["true", "t", "yes", "y"], "1") | dict.fromkeys(["false", "f", "no", "n"], "0")


class Attribute(NamedTuple):
    name: str
    option: str  # the option that names the user's column
    type: pa.DataType | None  # None for the edge's id, which keeps its own type
    convert: Converter  # takes the user's column, the type, and where the column is from
    reject_reason: str | None = None  # why an edge without a value is rejected; None if it needs none
    is_of_vertices: bool = False

    def type_for(self, ids: IdTypes) -> pa.DataType:
        return ids.edge if self.type is None else self.type

    def column_in(self, options: GraphOptions) -> str | None:
        """Return the name that the user gave, if any."""
        name: str | None = vars(options)[self.option]
        return name


def _as_ids(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    return conform(column, kind, where).cast(kind)


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the values of a dictionary, and strings of any kind as large strings."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    return conform(column, pa.large_string(), "").cast(pa.large_string()) if is_text(kind) else column.cast(kind)


def _first_unfit(texts: pa.ChunkedArray, kind: pa.DataType) -> str:
    """Find by bisection the first string that cannot be cast."""
    while len(texts) > 1:
        half = texts[: len(texts) // 2]
        try:
            half.cast(kind)
            texts = texts[len(half) :]
        except pa.ArrowInvalid:
            texts = half
    return str(texts[0].as_py())


def as_numbers(
    column: pa.ChunkedArray, kind: pa.DataType, where: str, wanted: str = "numbers as in 1234.5"
) -> pa.ChunkedArray:
    """Take numbers of any type, or their text. NaN becomes null, and minus zero becomes zero."""
    column = _decoded(column)
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null, is_text)
    if not any(test(column.type) for test in tests):
        raise InputError(f"{where} has the type {column.type}, which is no number: name another column, or convert it")
    try:
        numbers = pc.add(column.cast(kind, safe=False), 0.0)
    except pa.ArrowInvalid:
        raise InputError(
            f"{where} has the value {_first_unfit(column, kind)[:40]!r}, which is no number: "
            f"write {wanted} or, if it stands for null in a text file, name it with --null"
        ) from None
    is_nan = pc.is_nan(numbers)
    return pc.if_else(is_nan, None, numbers) if pc.any(is_nan).as_py() else numbers


def _as_loads(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    loads = as_numbers(column, kind, where)
    if pc.any(pc.is_inf(loads)).as_py():
        raise InputError(f"{where} has an infinite load, with which no sum means anything: give it a finite one")
    return loads


def _as_flags(column: pa.ChunkedArray, kind: pa.DataType, where: str) -> pa.ChunkedArray:
    """Return 1 for true, yes, and any number but zero."""
    column = _decoded(column)
    if is_text(column.type):
        words = pc.index_in(pc.utf8_lower(column), pa.array(TRUTH_WORDS, column.type))
        column = pc.coalesce(pa.array(TRUTH_WORDS.values(), column.type).take(words), column)
    if column.type != pa.bool_():
        column = pc.not_equal(as_numbers(column, pa.float64(), where, "true or false, or numbers"), 0)
    return column.cast(kind)


EDGE_ID = Attribute("edge_id", "edge_id_column", None, _as_ids, "null_edge_id")
WEIGHT = Attribute("weight", "weight_column", pa.float64(), as_numbers, "null_weight")
LOAD = Attribute("load", "load_column", pa.float64(), _as_loads, is_of_vertices=True)
SUPPLY = Attribute("supply", "supply_column", pa.int8(), _as_flags, is_of_vertices=True)
ATTRIBUTES = {attribute.name: attribute for attribute in [EDGE_ID, WEIGHT, LOAD, SUPPLY]}


def attributes_of(options: GraphOptions) -> list[Attribute]:
    return [attribute for attribute in ATTRIBUTES.values() if attribute.column_in(options)]


def attributes_among(names: Iterable[str]) -> list[str]:
    """Return those of an edge table's columns that are attributes."""
    return [name for name in names if name in ATTRIBUTES]


def edge_schema(ids: IdTypes, names: Iterable[str] = ()) -> pa.Schema:
    """Return the schema of an edge table with the attributes that are among these names."""
    attributes = {name: ATTRIBUTES[name].type_for(ids) for name in attributes_among(names)}
    return pa.schema({"graph_id": ids.graph, "src": ids.vertex, "dst": ids.vertex, **attributes})
