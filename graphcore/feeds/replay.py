"""Find the rows that a table's changes leave. The changes may come in any order, and more than once.

With a key, each key's latest change decides. Without one, a row's adds and removals are counted.
"""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.attributes import POSITION_PARTS, ROW_KEY, attributes_of, edge_schema
from graphcore.edges.edge_table import as_schema
from graphcore.edges.id_types import IdTypes, shown
from graphcore.edges.nesting import whole
from graphcore.edges.operations import STANDING
from graphcore.edges.sequences import ranks_of
from graphcore.errors import InputError
from graphcore.feeds.events import BLANK, CHANGE, COMMITTED, KEY, ORIGIN, PARTLY_BLANK, READ, WHEN
from graphcore.feeds.fingerprints import fingerprints, numbered
from graphcore.options import DEBEZIUM, DELTA, GraphOptions
from graphcore.support.arrays import Array
from graphcore.support.doubts import Doubt

HALVES = [half.name for half in ROW_KEY]
COUNT = "(count)"  # without a key: how many rows a change adds, or removes if it is negative
Place = tuple[int, float, bytes]  # one position
SNAPSHOT_CURE = (
    "If the connector lost its place, leave out the events before the last snapshot. If flattened events of PostgreSQL "
    "are of a transaction that was open during the snapshot, have source.ts_us among their added fields"
)


def row_schema(ids: IdTypes, options: GraphOptions) -> pa.Schema:
    return edge_schema(ids, [attribute.name for attribute in attributes_of(options)])


def change_schema(ids: IdTypes, options: GraphOptions) -> pa.Schema:
    """Return the schema of changes as they are shuffled and stored."""
    when = {name: part.type for name, part in zip(WHEN, POSITION_PARTS, strict=True)}
    further = [*([] if options.key_column else [COUNT, ORIGIN]), *([COMMITTED] if options.feed == DEBEZIUM else [])]
    numbers = dict.fromkeys([*HALVES, *further], pa.int64())
    return pa.schema([*row_schema(ids, options), *pa.schema({CHANGE: pa.int8(), **when, **numbers})])


def with_fingerprints(changes: pa.Table, ids: IdTypes, options: GraphOptions, file: str = "") -> pa.Table:
    """Return the changes in `change_schema`, with each key replaced by its fingerprint."""
    columns = dict(zip(HALVES, fingerprints(whole(changes[KEY])).view(np.int64), strict=True))
    if not options.key_column:
        columns[COUNT] = np.sign(changes[CHANGE].to_numpy()).astype(np.int64)
        if ORIGIN not in changes.column_names:
            columns[ORIGIN] = np.full(len(changes), zlib.crc32(file.encode(errors="replace")) * (options.feed == DELTA))
    table = pa.table([*changes.columns, *columns.values()], [*changes.column_names, *columns])
    return as_schema(table, change_schema(ids, options))


def keys_of(*tables: pa.Table) -> tuple[Array, int]:
    """Number the keys of these tables' rows, end to end."""
    one, other = (np.concatenate([table[half].to_numpy() for table in tables]) for half in HALVES)
    return numbered(one, other)


class Replayed(NamedTuple):
    deciding: pa.Table  # the changes that later ones must be compared with
    rows: pa.Table  # those of the table, each as the change that added it
    is_ambiguous: Array  # by row: another one has the same key, and the same position


class Ages(NamedTuple):
    """Two positions in the log. If the second is earlier, a row is left that the last snapshot did not find."""

    later_snapshot: Place | None = None  # of the last one that replaced earlier events
    oldest_row: Place | None = None


def require_no_lost_deletes(ages: Iterable[Ages]) -> None:
    snapshots, rows = ([place for place in places if place] for places in zip(Ages(), *ages, strict=True))
    if snapshots and rows and min(rows) < max(snapshots):
        raise InputError(f"the feed has rows that a later snapshot lacks, but no event deletes them. {SNAPSHOT_CURE}")


class Replay:
    """Replays changes that have all those of their keys among them. What is doubtful is added to `doubts`.

    In a window, more changes may be still to come. So there less is refused.
    """

    def __init__(self, options: GraphOptions, is_window: bool = False) -> None:
        self.options, self.is_window = options, is_window
        self.doubts: list[Doubt] = []
        self.ages = Ages()

    def of(self, changes: pa.Table, num_earlier: int = 0) -> Replayed:
        """Replay the changes, the first `num_earlier` of which were deciding before."""
        is_standing = changes[CHANGE].to_numpy() == STANDING
        standing = changes[:0]
        if is_standing.any():
            standing, changes = changes.filter(is_standing), changes.filter(~is_standing)
        found = Replayed(changes, changes, np.empty(0, bool))
        if len(changes):
            changes = _with_open_transactions(changes)
            found = self._by_key(changes, num_earlier) if self.options.key_column else self._by_counting(changes)
        if found.is_ambiguous.any() and not self.is_window:
            raise InputError(
                f"{described(found.rows, np.argmax(found.is_ambiguous))} has the same key as another row, and the feed "
                f"does not say which came later: give {self.options.spelled('key_column')} for each column of the key, "
                f"or a further {self.options.spelled('sequence_column')} to break ties"
            )
        if self.options.feed == DEBEZIUM:
            self.ages = self.ages._replace(oldest_row=_extreme_place(found.rows, "ascending"))
        is_ambiguous = np.pad(found.is_ambiguous, (0, len(standing)))
        return Replayed(found.deciding, pa.concat_tables([found.rows, standing]), is_ambiguous)

    def _by_key(self, changes: pa.Table, num_earlier: int) -> Replayed:
        (key, count), change = keys_of(changes), changes[CHANGE].to_numpy()
        rows = np.arange(len(changes))
        for part in _parts_of_position(changes):
            rows = _greatest(rows, part, key, count)
        if (is_read := change == READ).any():
            has_earlier = np.bincount(key, minlength=count) > np.bincount(key[rows], minlength=count)
            self._doubt_snapshots(changes, _one_of_each(rows[is_read[rows] & has_earlier[key[rows]]], key, count))
        rows = _distinct(_greatest(rows, _precedence(change), key, count), changes, key, count)
        has_met = np.zeros(count, bool)
        has_met[key[:num_earlier]] = has_met[key[change > 0]] = True
        self._doubt_removals(changes, rows[~has_met[key[rows]]])
        deciding, adds = changes.take(rows), change[rows] > 0
        is_ambiguous = np.bincount(key[rows], minlength=count)[key[rows[adds]]] > 1
        return Replayed(deciding, deciding if adds.all() else deciding.filter(adds), is_ambiguous)

    def _by_counting(self, changes: pa.Table) -> Replayed:
        (key, _), change, origin = keys_of(changes), changes[CHANGE].to_numpy(), changes[ORIGIN].to_numpy()
        parts = [key, *_parts_of_position(changes)]
        order = np.lexsort([origin, _precedence(change), *parts[::-1]])
        key, change, counts = key[order], change[order], changes[COUNT].to_numpy()[order]
        is_new_position = _starts(*(part[order] for part in parts))
        is_repeated = ~is_new_position & ~_starts(_precedence(change))
        self._doubt_equal_rows(changes, order[is_repeated & _starts(origin[order])])
        if self.options.feed == DELTA:  # one version's changes add up
            kept = np.flatnonzero(is_new_position)
            counts = np.add.reduceat(counts, kept)
            is_needed = (counts != 0) | np.append(
                _starts(key[kept])[1:], True
            )  # a stream must see that the row is gone
            kept, counts = kept[is_needed], counts[is_needed]
        else:  # an event that is sent again counts once, and a snapshot starts the count anew
            last_read = np.zeros(key.max() + 1, np.int64)
            reads = np.flatnonzero((change == READ) & ~is_repeated)
            np.maximum.at(last_read, key[reads], reads)
            is_outdated = np.arange(len(key)) < last_read[key]
            self._doubt_snapshots(changes, order[last_read[key[is_outdated & _starts(key)]]])
            kept = np.flatnonzero(~is_repeated & ~is_outdated)
            counts = counts[kept]
        deciding = changes.take(order[kept])
        deciding = deciding.set_column(deciding.column_names.index(COUNT), COUNT, pa.array(counts))
        firsts = np.flatnonzero(is_first := _starts(key[kept]))
        totals = np.cumsum(counts)
        totals -= (totals - counts)[firsts][np.cumsum(is_first) - 1]
        # A removal that comes when there is no such row removes nothing.
        missed = -np.minimum(np.minimum.reduceat(totals, firsts), 0)
        self._doubt_removals(deciding, np.flatnonzero((totals < 0) & (counts < 0)))
        rows = deciding.take(np.repeat(np.append(firsts[1:], len(kept)) - 1, np.add.reduceat(counts, firsts) + missed))
        return Replayed(deciding, rows, np.zeros(len(rows), bool))

    def _doubt(self, changes: pa.Table, rows: Array, text: str) -> None:
        if len(rows):
            self.doubts.append(Doubt(text, described(changes, rows[0]), len(rows)))

    def _doubt_removals(self, changes: pa.Table, rows: Array) -> None:
        key = self.options.spelled("key_column")
        if (is_bare := changes[CHANGE].to_numpy()[rows] <= (BLANK if self.is_window else PARTLY_BLANK)).any():
            raise InputError(
                f"the feed removes {described(changes, rows[np.argmax(is_bare)])}, which it never added, so its "
                f"deletes seem to have only the key: name the table's primary key with {key}"
            )
        cause = f"{key} may not be its primary key" if self.options.key_column else f"it may need {key}"
        self._doubt(
            changes,
            rows,
            "{number} of the removals, such as that of {example}, are of a row that the table never had: the feed may "
            f"lack its start or its snapshot, the add may be still to come, or {cause}",
        )

    def _doubt_snapshots(self, changes: pa.Table, rows: Array) -> None:
        self.ages = self.ages._replace(later_snapshot=_extreme_place(changes.select(WHEN).take(rows), "descending"))
        text = "{number} of the rows, such as {example}, are in a snapshot that replaces earlier events of theirs"
        self._doubt(changes, rows, f"{text}, so changes may be lost. {SNAPSHOT_CURE}")

    def _doubt_equal_rows(self, changes: pa.Table, rows: Array) -> None:
        if self.options.feed == DELTA:
            text = (
                "{number} of the changes, such as that of {example}, have an equal one of the same version in another "
                "file, and both count: if the files overlap, leave the repeated versions out, or add "
            )
        else:
            text = (
                "{number} of the snapshot's rows, such as {example}, equal another in every column, and count once: "
                "if both are in the table, give it a primary key, and add "
            )
        self._doubt(changes, rows, text + self.options.spelled("key_column"))


def described(changes: pa.Table, row: int | np.integer) -> str:
    """Name a change for a message. A removal by key may hold nothing else that is true."""
    if COUNT not in changes.column_names and changes[CHANGE][int(row)].as_py() < 0:
        return f"the row at position {changes[WHEN[0]][int(row)]}"
    graph, src, dst = (shown(changes[name][int(row)]) for name in ("graph_id", "src", "dst"))
    return f"the row ({src}, {dst}) of graph {graph}"


def _with_open_transactions(changes: pa.Table) -> pa.Table:
    """Move each row of a snapshot back in the log, to before the changes of its key that were committed after it.

    PostgreSQL gives a change its position when it is made. So one whose transaction was open during the snapshot
    has an earlier position, although the snapshot does not show it.
    """
    if COMMITTED not in changes.column_names or changes[COMMITTED].null_count == len(changes):
        return changes
    is_read, place = changes[CHANGE].to_numpy() == READ, changes[WHEN[0]].to_numpy()
    committed = changes[COMMITTED].fill_null(0).to_numpy()
    key, count = keys_of(changes)
    snapshot_time, earliest = np.zeros(count, np.int64), np.full(count, place.max())
    np.maximum.at(snapshot_time, key[is_read], committed[is_read])
    is_later = ~is_read & (committed > snapshot_time[key])
    np.minimum.at(earliest, key[is_later], place[is_later])
    moved = np.where(is_read & (committed > 0), np.minimum(place, earliest[key]), place)
    return changes.set_column(changes.column_names.index(WHEN[0]), WHEN[0], pa.array(moved))


def _extreme_place(changes: pa.Table, order: str) -> Place | None:
    """Return the position that comes first in this order."""
    if not len(changes):
        return None
    place = (pc.min if order == "ascending" else pc.max)(changes[WHEN[0]])
    some = changes.select(WHEN).filter(pc.equal(changes[WHEN[0]], place))
    some = some.set_column(2, WHEN[2], some[WHEN[2]].fill_null(b"")).sort_by([(part, order) for part in WHEN])
    return place.as_py(), some[WHEN[1]][0].as_py(), some[WHEN[2]][0].as_py()


def _parts_of_position(changes: pa.Table) -> Iterator[Array]:
    """Yield the parts in which the changes' positions differ."""
    for part in (changes[WHEN[0]].to_numpy(), changes[WHEN[1]].to_numpy(), ranks_of(changes[WHEN[2]])):
        if part.min() < part.max():
            yield part


def _precedence(change: Array) -> Array:
    """At one position a snapshot comes first, then a removal, and then an add."""
    return np.where(change == READ, np.int8(-2), np.sign(change))


def _greatest(rows: Array, values: Array, key: Array, count: int) -> Array:
    """Return those of the rows whose values are the greatest of their keys."""
    if len(rows) == count:
        return rows
    if len(rows) < len(key):
        values, key = values[rows], key[rows]
    best = np.full(count, values.min())
    np.maximum.at(best, key, values)
    return np.asarray(rows[values == best[key]])


def _one_of_each(rows: Array, key: Array, count: int) -> Array:
    chosen = np.full(count, -1)
    chosen[key[rows]] = rows
    return np.asarray(rows[chosen[key[rows]] == rows])


def _distinct(rows: Array, changes: pa.Table, key: Array, count: int) -> Array:
    """Return the rows without those that were only sent again. Removals are alike, whatever else they hold."""
    if len(rows) == count:
        return rows
    is_tied = (np.bincount(key[rows], minlength=count)[key[rows]] > 1) & (changes[CHANGE].to_numpy()[rows] > 0)
    values = [*changes.column_names[: changes.column_names.index(CHANGE)], *HALVES]
    tied = changes.select(values).take(rows[is_tied])
    alike, num_distinct = numbered(*fingerprints(whole(tied.to_struct_array())).view(np.int64))
    firsts = _one_of_each(np.arange(len(tied)), alike, num_distinct)
    return np.sort(np.append(_one_of_each(rows[~is_tied], key, count), rows[is_tied][firsts]))


def _starts(*columns: Array) -> Array:
    """Mark the rows that differ from the one before in any of the columns, and the first."""
    return np.append(True, np.any([column[1:] != column[:-1] for column in columns], axis=0))
