"""Which rows and graphs belong in `rejects`, and whether it has just those."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.columns import ROW
from pipeline.read.source import MALFORMED
from pipeline.verify.edges import TooLarge
from pipeline.verify.ids import number_column, number_rows
from pipeline.verify.joins import Array, positions, tally
from pipeline.windows.fixed import TIME

TOO_MANY_EDGES, TOO_MANY_VERTICES = "too_many_edges", "too_many_vertices"
WINDOW_COLUMNS = ("window_start", "window_end")
NEEDED_BY_EDGES = ("edge_id", "weight")
UNMATCHED = "(another file)"


class InputFile(NamedTuple):
    path: str
    size: int
    rows: int


class FileNames(NamedTuple):
    """What `file` is compared as, for each path of the run's input and of ours.

    Files that cannot be told apart share a name. One with no counterpart is UNMATCHED, and its `row` is not compared.
    """

    then: dict[str, str]
    now: dict[str, str]


def match_files(then: Sequence[InputFile], now: Sequence[InputFile]) -> FileNames:
    """Pair the run's files with ours: by path; or, as they may have moved, by name within the folder; or by size."""
    names = FileNames(*({file.path: UNMATCHED for file in files} for files in (then, now)))
    within = _names_within_folder(then), _names_within_folder(now)
    marks: list[Callable[[InputFile, str], object]] = [
        lambda file, name: (file.path, file.rows),
        lambda file, name: (name, file.size, file.rows),
        lambda file, name: (file.size, file.rows),
    ]
    for mark in marks:
        alike: dict[object, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, files in enumerate((then, now)):
            for file in files:
                if names[side][file.path] == UNMATCHED:
                    alike[mark(file, within[side][file.path])][side].append(file.path)
        for old, new in alike.values():
            if len(old) == len(new):
                names.then.update(dict.fromkeys(old, old[0]))
                names.now.update(dict.fromkeys(new, old[0]))
    return names


def _names_within_folder(files: Sequence[InputFile]) -> dict[str, str]:
    """Return each file's path below the deepest folder that holds them all. A slash in front makes a URL a path."""
    root = posixpath.commonpath([posixpath.dirname(f"/{file.path}") for file in files] or ["/"])
    return {file.path: posixpath.relpath(f"/{file.path}", root) for file in files}


def renamed(listed: pa.Table, names: Mapping[str, str]) -> pa.Table:
    """Return the rejects with the file names to compare. A path that the run did not read stays, and equals nothing."""
    paths = listed["file"].unique()
    files = pa.array([names.get(path, path) for path in paths.to_pylist()], pa.string())
    file = files.take(positions(listed["file"], paths))
    row = pc.if_else(pc.equal(file, UNMATCHED).fill_null(False), None, listed["row"])
    return listed.set_column(listed.schema.get_field_index("file"), "file", file).set_column(
        listed.schema.get_field_index("row"), "row", row
    )


def reasons(
    edges: pa.Table, timed: bool, loads_need_a_vertex: bool, uses_weights: bool
) -> tuple[Array, dict[str, Array]]:
    """Return which rows are usable, and which are rejected for each reason. A row of three nulls is neither."""
    has_id, has_src, has_dst = (np.asarray(edges[name].is_valid()) for name in ("graph_id", "src", "dst"))
    malformed = np.asarray(edges[MALFORMED]) if MALFORMED in edges.column_names else np.zeros(len(edges), bool)
    has_time = np.asarray(edges[TIME].is_valid()) if timed else np.ones(len(edges), bool)
    names_something, needs = has_src | has_dst, dict.fromkeys(NEEDED_BY_EDGES, has_src & has_dst)
    if "op" in edges.column_names:
        names_something |= "edge_id" in edges.column_names and np.asarray(edges["edge_id"].is_valid())
        needs = {"op": names_something, "sequence": names_something, **needs}
        needs["weight"] = needs["weight"] & (edges["op"].fill_null(0).to_numpy() > 0)
    if not uses_weights:
        del needs["weight"]
    unusable = {"malformed_row": malformed, "null_graph_id": ~malformed & ~has_id & names_something}
    usable = ~malformed & has_id
    for name in (name for name in needs if name in edges.column_names):
        lacks_it = usable & needs[name] & np.asarray(edges[name].is_null())
        unusable["unknown_operation" if name == "op" else f"null_{name}"] = lacks_it
        usable &= ~lacks_it
    if loads_need_a_vertex:
        has_value = np.zeros(len(edges), bool)
        for name in {"load", "supply"}.intersection(edges.column_names):
            has_value |= edges[name].fill_null(0).to_numpy() != 0
        if "op" in edges.column_names:
            has_value &= edges["op"].fill_null(0).to_numpy() >= 0
        unusable["null_vertex"] = ~malformed & has_value & ~names_something
        usable &= ~unusable["null_vertex"]
    return usable & has_time, unusable | {"null_time": usable & ~has_time}


def for_rows(
    layout: pa.Schema, reason: str, edges: pa.Table, rows: Array, file: str, first_row: int, window: int | None
) -> pa.Table:
    """Return the rejects for these rows of an edge table, which starts at `first_row` of its file."""
    taken = edges.take(rows)
    known = {name: taken[name] for name in ("graph_id", "src", "dst")} | {"file": pa.repeat(file, len(rows))}
    if file != UNMATCHED:
        known["row"] = taken[ROW] if ROW in taken.column_names else rows + first_row
    if window:
        starts = taken[TIME].fill_null(0).to_numpy() // window * window
        known |= window_columns(starts, window, np.asarray(taken[TIME].is_null()))
    return with_columns(layout, reason, np.ones(len(rows), np.int64), known)


def for_table_rows(layout: pa.Schema, reason: str, rows: pa.Table, start: int, window: int | None) -> pa.Table:
    """Return the rejects for rows that a table feed leaves. Those have no place in a file."""
    known = {name: rows[name] for name in ("graph_id", "src", "dst")}
    known |= window_columns(np.full(len(rows), start), window) if window else {}
    return with_columns(layout, reason, np.ones(len(rows), np.int64), known)


def for_graphs(layout: pa.Schema, reason: str, graphs: TooLarge, start: int | None, window: int | None) -> pa.Table:
    known = {"graph_id": graphs.graph_ids}
    if window and start is not None:
        known |= window_columns(np.full(len(graphs.num_rows), start), window)
    return with_columns(layout, reason, graphs.num_rows, known)


def window_columns(starts: Array, window: int, missing: Array | None = None) -> dict[str, pa.Array]:
    bounds = (pa.array(seconds, pa.timestamp("s", "UTC"), mask=missing) for seconds in (starts, starts + window))
    return dict(zip(WINDOW_COLUMNS, bounds, strict=True))


def with_columns(layout: pa.Schema, reason: str, num_rows: Array, known: dict[str, pa.Array]) -> pa.Table:
    known = known | {"reason": pa.repeat(reason, len(num_rows)), "num_rows": num_rows}
    columns = {field.name: known.get(field.name, pa.nulls(len(num_rows), field.type)) for field in layout}
    return pa.table(columns).cast(layout)


def check_rejects(listed: pa.Table, expected: pa.Table) -> dict[str, pa.Table]:
    """Check that the two have the same rows, as often and in every column. Return those at fault, by what is wrong."""
    both = pa.concat_tables([listed, expected])
    rows = number_rows([number_column(column).of for column in both.columns])
    surplus = tally(rows.of[: len(listed)], rows.size) - tally(rows.of[len(listed) :], rows.size)
    return {
        "rejects lacks": both.take(rows.some[surplus < 0]),
        "rejects should not have": both.take(rows.some[surplus > 0]),
    }
