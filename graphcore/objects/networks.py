"""Turn what is passed to `analyze` or `annotate` into one edge table: the edges, and any table of vertices."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pyarrow as pa

from graphcore.errors import InputError
from graphcore.objects.frames import Picked, pick_vertices, to_edge_table
from graphcore.objects.pairs import as_record
from graphcore.objects.records import are_records
from graphcore.options import GraphOptions
from graphcore.tables.columns import as_asked, require_attributes
from graphcore.tables.id_types import IdTypes


def take_vertices(options: Mapping[str, object]) -> tuple[dict[str, object], Any]:
    """Return the library's keywords as options, and the table that `vertices` holds. The option holds only names."""
    if (vertices := options.get("vertices")) is None:
        return dict(options), None
    if isinstance(vertices, str | PathLike):
        raise InputError(
            f"vertices= takes a table, not the path {vertices!r}: read it, as with pyarrow.parquet.read_table"
        )
    if are_records(vertices):
        rows = list(map(as_record, vertices))  # type: ignore[call-overload]
        vertices = {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)}
    return {**options, "vertices": "a table"}, vertices


def with_vertices(edges: Picked, vertices: Any, options: GraphOptions) -> tuple[pa.Table, IdTypes]:
    """Return the edge table, in which the vertices' rows come last, and its id types."""
    picked = [edges] if vertices is None else [edges, pick_vertices(vertices, options, edges)]
    picked = [one._replace(columns=as_asked(one.columns, options, one.where)) for one in picked]
    require_attributes([one.columns for one in picked], options)
    return to_edge_table(picked, options)
