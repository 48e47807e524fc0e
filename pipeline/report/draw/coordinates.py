"""Read the coordinates of one graph's vertices."""

import contextlib
import dataclasses
import io
from collections import defaultdict
from collections.abc import Hashable, Sequence

from graphcore.algorithms.drawing.layout import Places
from graphcore.errors import InputError
from pipeline.read.listing import Listed
from pipeline.read.plan import make_plan
from pipeline.report.draw.graph_rows import find_graph
from pipeline.settings import JobOptions


def read_coordinates(
    files: Sequence[Listed], options: JobOptions, graph_id: Sequence[str], columns: tuple[str, str]
) -> Places:
    """Read the positions of one graph's vertices from the input's x and y `columns`, as complex numbers x + iy.

    A vertex that lacks either value is left out. Raise InputError if no vertex has both, or if a vertex has two
    positions.
    """
    xs = _values_in(columns[0], "--x-column", files, options, graph_id)
    ys = _values_in(columns[1], "--y-column", files, options, graph_id)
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
    """Read a numeric input column for one graph, and return the distinct values that each vertex has in that column.

    The column is read as if it were --load-column, which the readers already support in every format and in a change
    feed. Error messages name `flag` instead.
    """
    options = dataclasses.replace(
        options, load_column=column, supply_column=None, edge_id_column=None, weight_column=None, min_weight=None,
        one_way_column=None, scenarios=(), tables=(), skip_bad_rows=True,
    )  # fmt: skip
    try:
        # The first reading of the graph has already printed the warnings.
        with contextlib.redirect_stderr(io.StringIO()):
            rows = find_graph(make_plan(files, options), options, graph_id)
    except InputError as error:
        message = str(error).replace("--load-column", flag)
        raise InputError(message.replace("load, with which no sum means anything", "coordinate")) from None
    values = defaultdict(set)
    for row in rows.to_pylist():
        if (row["src"] is None) != (row["dst"] is None) and row["load"] is not None:
            values[row["dst"] if row["src"] is None else row["src"]].add(row["load"])
    return values
