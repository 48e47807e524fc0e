"""The rows in which two results differ. Rows are matched by the users' ids, never by a number of ours."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.batches.buckets import common_ids
from graphcore.batches.codes import first_seen, places_among
from graphcore.batches.grouping import Runs
from graphcore.edges.edge_table import as_schema
from graphcore.edges.nesting import is_list, lengths, whole
from graphcore.errors import InputError
from graphcore.support.arrays import Array

COMPARED = ("verdicts", "bridges", "cut_vertices", "outages")
CLUSTERS = "clusters"
KEYS = ("graph_id", "vertex", "src", "dst", "edge_id")
NOT_COMPARED = ("block_id", "window_start", "window_end")
CHANGES = ("added", "removed", "changed")
# What got worse, each with the table that shows it.
ALERTS = {
    "nonplanar": "verdicts",
    "disconnected": "verdicts",
    "bridge": "bridges",
    "cut_vertex": "cut_vertices",
    "outage": "outages",
    "missing": "verdicts",
}


def common_schema(old: pa.Schema, new: pa.Schema, has_rows: Sequence[bool]) -> pa.Schema:
    """Return the columns that both tables have. Their ids get one type, in which a result without graphs has no say."""

    def kind(name: str) -> pa.DataType:
        kinds = [one.field(name).type for one, counts in zip((old, new), has_rows, strict=True) if counts]
        try:
            return (
                common_ids(kinds, repr(name))
                if name in KEYS and len(set(kinds)) > 1
                else (kinds or [new.field(name).type])[0]
            )
        except (InputError, KeyError, TypeError):
            raise InputError(
                f"the old {name} has the type {kinds[0]}, and the new one {kinds[1]}: analyse both with ids of one kind"
            ) from None

    return pa.schema((name, kind(name)) for name in new.names if name in old.names and name not in NOT_COMPARED)


def _numbered(columns: Sequence[pa.ChunkedArray]) -> Array:
    """Give one number to the rows that agree in all these columns. Null is a value like any other."""
    numbers: Array = np.zeros(len(columns[0]), np.int64)
    for column in (column for column in columns if column.null_count < len(column)):
        own = np.zeros(len(column), np.int64)
        own[np.asarray(column.is_valid(), bool)] = 1 + Runs.find(column.drop_null(), column.type).graph_of_rows()
        numbers = first_seen(numbers * (own.max() + 1) + own)[0].astype(np.int64)
    return numbers


def _paired(old: pa.Table, new: pa.Table, keys: Sequence[str]) -> tuple[pa.Table, pa.Table]:
    """Return both tables with equal keys in equal places. A row that only the other has is all nulls."""
    numbers = _numbered(pa.concat_tables([old.select(keys), new.select(keys)]).columns)
    count = int(numbers.max(initial=-1)) + 1
    places = [places_among(np.arange(count), part) if count else part for part in np.split(numbers, [len(old)])]
    return old.take(pa.array(places[0], mask=places[0] < 0)), new.take(pa.array(places[1], mask=places[1] < 0))


def _differ(old: pa.Array, new: pa.Array) -> Array:
    if not is_list(old.type):
        return np.asarray(pc.not_equal(old, new).fill_null(False), bool)
    sizes = lengths(old)
    differ = sizes != lengths(new)
    entries = _differ(old.filter(~differ).flatten(), new.filter(~differ).flatten())
    differ[np.repeat(np.flatnonzero(~differ), sizes[~differ])[entries]] = True
    return np.asarray(differ)


def _changes(was: Array, is_now: Array) -> pa.Array:
    return pa.array(CHANGES).take(np.where(was, 1 + is_now, 0))


def _lesser_end_first(rows: pa.Table) -> pa.Table:
    """Put each edge's ends in order. Folders of version 0.3.0 and before have uint64 ids from 2**63 first."""
    if "src" not in rows.column_names or rows["src"].type != pa.uint64():
        return rows
    ends = rows.select(["src", "dst"]).columns
    for name, choose in [("src", pc.min_element_wise), ("dst", pc.max_element_wise)]:
        rows = rows.set_column(rows.column_names.index(name), name, choose(*ends))
    return rows


def differences(old: pa.Table, new: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return a row for each that was added, removed or changed, with its keys, and its values as they were and are."""
    keys, values = ([name for name in schema.names if (name in KEYS) == is_key] for is_key in (True, False))
    old, new = _paired(_lesser_end_first(as_schema(old, schema)), _lesser_end_first(as_schema(new, schema)), keys)
    was, is_now = (np.asarray(one["graph_id"].is_valid(), bool) for one in (old, new))
    differ = np.any([was != is_now, *(_differ(whole(old[name]), whole(new[name])) for name in values)], axis=0)
    rows = np.flatnonzero(differ)
    either = pa.concat_tables([old.select(keys), new.select(keys)]).take(rows + len(old) * is_now[rows])
    old, new = old.select(values).take(rows), new.select(values).take(rows)
    columns = {f"{age}_{name}": table[name] for name in values for age, table in [("old", old), ("new", new)]}
    return pa.table({name: either[name] for name in keys} | {"change": _changes(was[rows], is_now[rows])} | columns)


def shared_vertices(old: pa.Table, new: pa.Table, schema: pa.Schema) -> pa.Table:
    """Count the vertices that each old cluster shares with each new one. All rows of a vertex must be among these."""
    old, new = _paired(as_schema(old, schema), as_schema(new, schema), ["vertex"])
    pairs = {"old_graph_id": old["graph_id"], "new_graph_id": new["graph_id"]}
    return summed(pa.table(pairs | {"num_vertices": np.ones(len(old), np.int64)}))


def summed(pairs: pa.Table) -> pa.Table:
    """Return one row for each pair of clusters, with the sum of its `num_vertices`."""
    numbers = _numbered(pairs.columns[:2])
    sums = np.bincount(numbers, pairs["num_vertices"].to_numpy()).astype(np.int64)
    return pairs.take(np.unique(numbers, return_index=True)[1]).set_column(2, "num_vertices", [sums])


def totals_by(pairs: pa.Table, age: str, values: Array) -> Array:
    """Return for each pair the sum of the values over all the pairs that have its old, or its new, cluster."""
    numbers = _numbered([pairs[f"{age}_graph_id"]])
    return np.bincount(numbers, values).astype(np.int64)[numbers]


def changed_clusters(pairs: pa.Table) -> pa.Table:
    """Drop the pairs that are one set, and add `change`. Such a pair has one id: that of its least vertex."""
    sizes = pairs["num_vertices"].to_numpy()
    is_whole = (totals_by(pairs, "old", sizes) == sizes) & (totals_by(pairs, "new", sizes) == sizes)
    was, is_now = (np.asarray(column.is_valid(), bool) for column in pairs.columns[:2])
    ids = _numbered([pa.chunked_array([*pairs[0].chunks, *pairs[1].chunks], pairs[0].type)]).reshape(2, -1)
    return pairs.add_column(2, "change", _changes(was, is_now)).filter(~(is_whole & (ids[0] == ids[1])))


def alerts_in(tables: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """Return, for each alert whose table is there, the rows that raise it. A graph that is new raises none."""
    verdicts, change = tables["verdicts"], pc.field("change")
    new_graphs = verdicts.filter(change == "added").select(["graph_id"])

    def in_old_graphs(rows: pa.Table) -> pa.Table:
        numbers = _numbered(pa.concat_tables([new_graphs, rows.select(["graph_id"])]).columns)
        return rows.filter(numbers[len(new_graphs) :] >= len(new_graphs))

    found = {
        "nonplanar": verdicts.filter(pc.field("old_is_planar") & ~pc.field("new_is_planar") & (change == "changed")),
        "disconnected": verdicts.filter(
            pc.field("old_is_connected") & ~pc.field("new_is_connected") & (change == "changed")
        ),
        "missing": verdicts.filter(change == "removed"),
    }
    for alert, name in ALERTS.items():
        if alert not in found and name in tables:
            found[alert] = in_old_graphs(tables[name].filter(change == "added"))
    return {alert: found[alert] for alert in ALERTS if alert in found}
