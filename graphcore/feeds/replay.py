"""Find the rows that a table has after some changes. The changes may come in any order, and more than once.

Each key's latest change decides. If the key is the whole row, equal rows share a key, so adds and removals are
counted.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.attributes import EDGE_ID
from graphcore.edges.nesting import whole
from graphcore.edges.operations import ADD, BEFORE, MOVED, READ, REMOVE, STATIC, UPDATE, UPSERT
from graphcore.feeds import checks
from graphcore.feeds.changes import (
    CHANGE,
    COUNT,
    FAILS,
    HALVES,
    condition_columns,
    hashes_of,
    hashes_of_ends,
    is_placeholder,
    keys_of,
    value_columns,
)
from graphcore.feeds.fingerprints import numbered
from graphcore.feeds.key_history import History, last_marked, replaced
from graphcore.options import DEBEZIUM, DELTA, GraphOptions
from graphcore.support.arrays import Array

IS_AMBIGUOUS = "(is ambiguous)"  # another row has the same key, and the same position


class Replayed(NamedTuple):
    """The result of `replay`: the rows that exist after a feed's changes, and what later steps need to know of them."""

    rows: pa.Table  # the rows that exist and meet `where`, each as the change that added it, with IS_AMBIGUOUS
    added: pa.Table  # the new changes whose graphs must be analysed, even if those have no rows left
    deciding: pa.Table  # the latest changes of each key, which a later window starts from
    summary: checks.Summary


def replay(changes: pa.Table, options: GraphOptions, num_remembered: int) -> Replayed:
    """Find the rows that a table of changes leaves. It must have all the changes of each key that is in it.

    The first `num_remembered` changes are those that an earlier window has stored.

    Raises:
        InputError: If the table's rows cannot be known from the changes.
    """
    conditions = condition_columns(options)
    for name in changes.column_names[len(value_columns(changes)) :]:
        if changes[name].null_count == len(changes) > 0 and name not in conditions:
            changes = replaced(changes, name, pa.nulls(len(changes)))  # The null type costs nothing to copy.
    key, count = keys_of(changes)
    operation = changes[CHANGE].to_numpy()
    # Most keys have just the change that added their row. They need no sorting and no check.
    is_lone = (np.bincount(key, minlength=count)[key] == 1) & (operation > 0) & (operation != UPDATE)
    is_lone[:num_remembered] = False
    added = deciding = changes.filter(is_lone)
    rows, summary = _unambiguous(added), checks.Summary()
    if not is_lone.all():
        history = _checked_history(changes.filter(~is_lone), key[~is_lone], num_remembered, options)
        is_counted = options.producer and not options.key_column
        left, last = _counted(history, options) if is_counted else _latest(history, options)
        added = pa.concat_tables([added, history.changes[num_remembered:]])
        rows, deciding = pa.concat_tables([rows, left]), pa.concat_tables([deciding, last])
        summary = checks.summary_of(history, options)
    rows = _selected(rows, options)
    added = added.select([*value_columns(added), CHANGE, *conditions])
    if options.is_table_feed:  # A removal's values may be blanks, so they name no graph.
        added = _selected(added.filter(pc.greater(added[CHANGE], 0)), options)
    if options.feed == DEBEZIUM:
        checks.refuse_placeholders(rows, _has_placeholder(rows, options))
        if (lacks_value := _has_placeholder(added, options)).any():
            added = added.filter(~lacks_value)
    return Replayed(rows, added, deciding, summary.with_start(changes, rows, options))


def _unambiguous(rows: pa.Table) -> pa.Table:
    """Append the column IS_AMBIGUOUS, with every value false."""
    return rows.append_column(IS_AMBIGUOUS, pa.repeat(False, len(rows)))


def _checked_history(changes: pa.Table, key: Array, num_remembered: int, options: GraphOptions) -> History:
    """Sort the changes by key and log position. For Debezium, also replace its placeholders for large values by the
    earlier values, and raise `InputError` if the order cannot be trusted.

    `key` has a number for each change's key. The first `num_remembered` changes were stored by an earlier window.
    """
    history = History(changes, key, num_remembered)
    if options.feed == DEBEZIUM:
        if moved := history.with_snapshot_first():
            history = History(moved, key, num_remembered)
        for name in _may_be_placeholders(changes, options):
            history.changes = replaced(history.changes, name, _as_before(history.changes[name], history))
        checks.refuse_wrong_order(history, options)
    return history


def _latest(history: History, options: GraphOptions) -> tuple[pa.Table, pa.Table]:
    """Find each key's current row from the key's last change.

    Returns the rows that exist, with the column IS_AMBIGUOUS, and the last changes (removals too), which the next
    window must remember.
    """
    checks.refuse_gaps(history, options)
    if options.is_edge_feed and options.edge_id_column:
        _mark_moved_edges(history, options)
    elif options.is_edge_feed:
        _count_lines(history, options)
    places = _distinct(history, np.flatnonzero(history.is_in_last_step), options)
    operation, last = history.operation[places], history.last[places]
    is_ambiguous = (np.bincount(last)[last] > 1) & (operation != STATIC)
    rows, removals = history.rows(places[operation > 0]), history.rows(places[operation < 0])
    return rows.append_column(IS_AMBIGUOUS, [is_ambiguous[operation > 0]]), pa.concat_tables([rows, removals])


def _distinct(history: History, places: Array, options: GraphOptions) -> Array:
    """Drop duplicate deliveries of a change, and return the remaining indices into `history`.

    `places` has the indices of each key's last change, and of any changes that tie with it. Tied removals count as one.
    Tied adds count as one if their values are equal. Rows that come from a plain table, and not from a feed, are all
    kept.
    """
    operation, is_alone = history.operation[places], history.step[places] == history.last[places]
    is_kept = is_alone | (operation == STATIC) | ((operation < 0) & history.starts_step[places])
    tied = places[~is_kept & (operation > 0)]
    if len(tied):
        rows = history.rows(tied)
        names = [name for name in value_columns(rows) if name not in ("src", "dst")]
        for name in set(names) - {"graph_id", EDGE_ID.name}:  # A null load is a load of 0.
            rows = replaced(rows, name, rows[name].fill_null(0))
        hashes = hashes_of(rows, [*names, *HALVES, *condition_columns(options)]) + hashes_of_ends(rows, options)
        tied = tied[np.unique(numbered(*hashes.view(np.int64))[0], return_index=True)[1]]
    return np.append(places[is_kept], tied)


def _mark_moved_edges(history: History, options: GraphOptions) -> None:
    """In a feed that is keyed by edge ids, set the operation MOVED on each change that adds an existing id between
    other vertices. If that happens to an id twice in a row, the ids are probably not unique, and `InputError` is
    raised.
    """
    operation = history.operation.copy()
    again = np.flatnonzero(history.finds_a_row & ~history.is_stale & (operation == ADD))
    ends, earlier = (hashes_of_ends(history.rows(places), options)[0] for places in (again, history.previous[again]))
    moved = again[ends != earlier]
    operation[moved] = MOVED
    checks.refuse_circuit_numbers(history, moved[operation[history.previous[moved]] == MOVED], options)
    history.set_values(CHANGE, operation)


def _count_lines(history: History, options: GraphOptions) -> None:
    """In a feed that is keyed by the ends of its edges, set each change's COUNT in `history` to the number of parallel
    edges that exist after the change. Raise `InputError` if a removal leaves it unclear whether one remains.
    """
    is_late = history.is_stale & history.is_new
    replaces = history.finds_a_row & ~history.is_stale & (history.operation == UPSERT)
    amounts = history.values(COUNT) * (history.starts_step & ~is_late & ~replaces)
    num_lines = _running_counts(amounts, history.starts_key)
    checks.refuse_parallel_lines(history, (num_lines > 0) & history.is_in_last_step, options)
    history.set_values(COUNT, num_lines)


def _counted(history: History, options: GraphOptions) -> tuple[pa.Table, pa.Table]:
    """Find the current rows of a feed without a primary key, by counting how often each row was added and removed.

    Returns the rows that exist, each repeated as often as the table has it, and the changes that the next window must
    remember.
    """
    is_static, is_delta = history.operation == STATIC, options.feed == DELTA
    # Delta never repeats a change. In Debezium a repeated change counts once, and a snapshot starts the count anew.
    counts = (is_delta | history.starts_step) & ~is_static
    amounts = history.values(COUNT) * counts
    restarts = history.starts_key | (history.starts_step & (history.operation == READ))
    held = _running_counts(amounts, restarts)
    checks.refuse_miscounts(history, np.where(restarts, 0, np.roll(held, 1)) + amounts < 0, options)
    lasts = np.flatnonzero(np.append(history.starts_key[1:], True))
    last_adds = last_marked(amounts > 0)[lasts]
    rows = history.rows(np.append(last_adds.repeat(held[lasts]), np.flatnonzero(is_static)))
    deciding = history.rows(counts | is_static)
    if is_delta:  # Each row's last change is stored alone, with the row's count.
        lasts = lasts[~is_static[lasts]]
        deciding = pa.concat_tables([replaced(history.rows(lasts), COUNT, held[lasts]), history.rows(is_static)])
    return _unambiguous(rows), deciding


def _running_counts(amounts: Array, restarts: Array) -> Array:
    """Return the running sum of `amounts`, which starts anew where `restarts` is true, and never falls below zero."""
    totals = np.cumsum(amounts)
    totals -= (totals - amounts)[last_marked(restarts)]
    # The sums after each restart are shifted below all earlier sums, so that one running minimum is enough.
    shift = np.cumsum(restarts) * np.abs(amounts).sum()
    return np.asarray(totals - (np.minimum.accumulate(np.minimum(totals, 0) - shift) + shift))


def _may_be_placeholders(changes: pa.Table, options: GraphOptions) -> list[str]:
    """Return the names of the columns in which Debezium may have written a placeholder instead of a large value: the
    ids, and the outcomes of the conditions of `where`.
    """
    return ["graph_id", "src", "dst", *{EDGE_ID.name}.intersection(changes.column_names), *condition_columns(options)]


def _has_placeholder(rows: pa.Table, options: GraphOptions) -> Array:
    """Return for each row whether Debezium's placeholder for a large value stands in one of its ids, or in a column
    that the option `where` tests.
    """
    return np.asarray(np.any([is_placeholder(rows[name]) for name in _may_be_placeholders(rows, options)], axis=0))


def _as_before(column: pa.ChunkedArray, history: History) -> pa.ChunkedArray | pa.Array:
    """Return a column of the changes in which each placeholder, which Debezium writes for an unchanged large value, is
    replaced by the value from an earlier change of the same key. Without such a change, the placeholder stays.
    """
    if not (lacks_value := is_placeholder(column)).any():
        return column
    if pa.types.is_struct(column.type):
        parts = [whole(pa.chunked_array(_as_before(part, history))) for part in column.flatten()]
        return pa.StructArray.from_arrays(parts, fields=list(column.type), mask=whole(column.is_null()))
    lacks_value = lacks_value[history.order]
    source = last_marked(history.starts_key | ~(lacks_value | np.isin(history.operation, [BEFORE, REMOVE])))
    places = np.flatnonzero(lacks_value & (history.operation[source] > 0))
    rows = np.arange(len(column))
    rows[history.order[places]] = history.order[source[places]]
    return column.take(rows)


def _selected(rows: pa.Table, options: GraphOptions) -> pa.Table:
    """Drop Debezium's changes that fail a condition of `where`."""
    for name in condition_columns(options):
        rows = rows.filter(pc.not_equal(rows[name], FAILS).fill_null(True))
    return rows
