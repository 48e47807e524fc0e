"""Read the coordinates of one graph's vertices."""

import contextlib
import dataclasses
import io
from collections import defaultdict
from collections.abc import Hashable, Sequence

import pyarrow.compute as pc

from graphcore.errors import InputError
from pipeline.read.listing import Listed
from pipeline.read.plan import make_plan
from pipeline.report.draw.finding import find_graph
from pipeline.report.draw.layout import Places
from pipeline.settings import JobOptions

FLAGS = ("--x-column", "--y-column")


def read_coordinates(
    files: Sequence[Listed], options: JobOptions, graph_id: Sequence[str], columns: tuple[str, str]
) -> Places:
    """Return the place of each vertex that has both coordinates."""
    xs, ys = (_values_in(column, flag, files, options, graph_id) for column, flag in zip(columns, FLAGS, strict=True))
    vertices = [vertex for vertex in xs if vertex in ys]
    if not vertices:
        raise InputError(
            f"no vertex of the graph has both {columns[0]!r} and {columns[1]!r} in "
            f"{', '.join(options.vertices or options.input)}: "
            "name columns of the vertices, not of the edges, with --x-column and --y-column"
        )
    if moved := [vertex for vertex in vertices if len(xs[vertex]) > 1 or len(ys[vertex]) > 1]:
        raise InputError(
            f"{len(moved):,} of the vertices, such as {min(map(str, moved))!r}, have rows with different coordinates: "
            "keep one row for each, as with --where"
        )
    return {vertex: complex(*xs[vertex], *ys[vertex]) for vertex in vertices}


def _values_in(
    column: str, flag: str, files: Sequence[Listed], options: JobOptions, graph_id: Sequence[str]
) -> dict[Hashable, set[float]]:
    """Read a column as if it were the load, so that it may be wherever that may: in any format, and in a feed."""
    options = dataclasses.replace(
        options, load_column=column, supply_column=None, edge_id_column=None, weight_column=None, min_weight=None,
        one_way_column=None, scenarios=(), tables=(), skip_bad_rows=True,
    )  # fmt: skip
    try:
        with contextlib.redirect_stderr(
            io.StringIO()
        ):  # the first reading has given the warnings, and checked the rows
            rows = find_graph(make_plan(files, options), options, graph_id)
    except InputError as error:
        message = str(error).replace("--load-column", flag)
        raise InputError(message.replace("load, with which no sum means anything", "coordinate")) from None
    values = defaultdict(set)
    is_vertex = pc.xor(rows["src"].is_null(), rows["dst"].is_null())
    for row in rows.filter(pc.and_(is_vertex, rows["load"].is_valid())).to_pylist():
        values[row["dst"] if row["src"] is None else row["src"]].add(row["load"])
    return values
