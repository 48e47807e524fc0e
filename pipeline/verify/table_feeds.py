"""Work out which rows a table's changes leave. Keys are compared as text, not by fingerprints, and changes are sorted.

One step has all the changes of a key. It tells the key's graphs of each row that comes or goes, in each window.
"""

import dataclasses
import json
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.operations import STANDING
from graphcore.feeds.events import CHANGE, COMMITTED, KEY, READ, WHEN
from graphcore.options import DELTA
from pipeline.read.reading import read_part
from pipeline.read.scenarios import ScenarioRead
from pipeline.read.source import Read
from pipeline.runtime.elements import Bucket, Chunk, across_windows, by_window
from pipeline.settings import ResultOptions
from pipeline.verify import rejects
from pipeline.verify.chunks import UNUSABLE, Routes, is_of, opened, to_chunks
from pipeline.verify.edges import edge_chunks
from pipeline.verify.feeds import byte_ranks
from pipeline.verify.ids import find, number_column, number_rows, plain
from pipeline.verify.joins import Array, tally, whole
from pipeline.verify.work import Checker, Findings, OutputFile

CHANGES, MOVES = "(changes)", "(moves)"  # two further sides
WINDOW, MOVE = "(window)", "(move)"
GOES, NAMES_ITS_GRAPH, COMES = -1, 0, 1


@dataclasses.dataclass(frozen=True)
class TableFeedChecker:
    checker: Checker

    def read(self, source: Read | ScenarioRead | OutputFile) -> Iterator[Chunk | Findings]:
        checker, length = self.checker, self.checker.routes.window
        if isinstance(source, OutputFile | ScenarioRead):
            yield from checker.read(source)
            return
        for file, changes in ((one, rows) for one, part in source for rows, _ in read_part(one, part, checker.ids)):
            starts, is_wanted = np.zeros(len(changes), np.int64), np.ones(len(changes), bool)
            if length:
                starts, is_wanted = checker.windows_of(changes, file.file.path, length)
            columns = {name: plain(whole(changes[name])) for name in (*checker.edge_fields.names, CHANGE, *WHEN)}
            columns[COMMITTED] = changes[COMMITTED] if COMMITTED in changes.column_names else 0 * starts
            rows = pa.table(columns | {KEY: _as_text(whole(changes[KEY])), WINDOW: starts}).filter(is_wanted)
            yield from to_chunks(CHANGES, rows, checker.routes.keys(None, number_column(rows[KEY])))

    def replay(self, group: Bucket) -> Iterator[Chunk]:
        chunks = self._replay(group)
        return across_windows(chunks, self.checker.routes.buckets) if self.checker.routes.window else chunks

    def _replay(self, group: Bucket) -> Iterator[Chunk]:
        yield from (Chunk(group[0], chunk) for chunk in group[1] if not is_of(CHANGES, chunk))
        if not (tables := [pa.table(batch) for _, batch in opened(group[1], [CHANGES])]):
            return
        changes, options = pa.concat_tables(tables), self.checker.options
        (distinct, key), window = number_column(changes[KEY]), changes[WINDOW].to_numpy()
        is_remembered, last_window = np.zeros(len(changes), bool), np.zeros(len(distinct), np.int64)
        for start in np.unique(window).tolist():
            is_new = window == start
            is_touched = (tally(key[is_new], len(distinct)) > 0)[key]
            before = _rows_left(changes, np.flatnonzero(is_touched & is_remembered), key, options)
            if options.forget_removals and options.window:
                is_old = start - options.window - last_window >= options.forget_removals
                is_remembered &= ~(is_touched & (is_old & (tally(key[before], len(distinct)) == 0))[key])
            is_remembered |= is_new & (changes[CHANGE].to_numpy() != STANDING)
            last_window[key[is_new]] = start
            after = _rows_left(changes, np.flatnonzero(is_touched & is_remembered), key, options)
            standing = np.flatnonzero(is_new & ~is_remembered)
            added = changes.filter(is_new & (changes[CHANGE].to_numpy() > 0))
            yield from self._moves(start, added, changes.take(before), changes.take(np.append(after, standing)))

    def _moves(self, start: int, added: pa.Table, before: pa.Table, after: pa.Table) -> Iterator[Chunk]:
        checker, length = self.checker, self.checker.routes.window
        is_usable, unusable = self._screened(after)
        moves = [
            (added.filter(rejects.reasons(added, False, True, checker.needs_weights)[0]), NAMES_ITS_GRAPH),
            (before.filter(self._screened(before)[0]), GOES),
        ]
        if length:  # a window names the graphs of its rejected rows too, and keeps no row without ends
            moves.append((after.filter(after["graph_id"].is_valid()), NAMES_ITS_GRAPH))
            is_usable &= np.asarray(pc.or_(after["src"].is_valid(), after["dst"].is_valid()))
        for rows, move in [*moves, (after.filter(is_usable), COMES)]:
            rows = rows.select([*checker.edge_fields.names, KEY]).append_column(MOVE, pa.repeat(move, len(rows)))
            yield from to_chunks(MOVES, rows, checker.routes.keys(start, number_column(rows["graph_id"])))
        for reason, marks in unusable.items() if checker.only_start in (None, start) else []:
            expected = rejects.for_table_rows(checker.layout("rejects"), reason, after.filter(marks), start, length)
            yield from checker.rejected_rows(UNUSABLE, expected, start)

    def _screened(self, rows: pa.Table) -> tuple[Array, dict[str, Array]]:
        """Return which of a table's rows are usable, and which are rejected for each reason."""
        (distinct, key), is_ambiguous = number_column(rows[KEY]), np.zeros(len(rows), bool)
        if self.checker.options.key_column:
            is_ambiguous = (tally(key, len(distinct))[key] > 1) & (rows[CHANGE].to_numpy() != STANDING)
        is_usable, unusable = rejects.reasons(rows, False, True, self.checker.needs_weights)
        unusable = {reason: marks & ~is_ambiguous for reason, marks in unusable.items()}
        return is_usable & ~is_ambiguous, unusable | {"ambiguous_change": is_ambiguous}

    def check(self, group: Bucket) -> Iterator[Findings]:
        checker = self.checker
        so_far = _GraphsSoFar(checker.options)
        for key, chunks in by_window(group).items() if checker.routes.window else [group]:
            start = checker.routes.start_of(key)
            rows = so_far.after(start or 0, chunks)
            if checker.only_start in (None, start):
                edges = [chunk.data for chunk in edge_chunks(rows, Routes(1, None))]
                yield from checker.check((key, [*edges, *(one for one in chunks if not is_of(MOVES, one))]))


class _GraphsSoFar:
    """A bucket's rows, taken from one window to the next. WINDOW is the last one that named a row's graph."""

    def __init__(self, options: ResultOptions) -> None:
        self._options = options
        self._rows: pa.Table | None = None

    def after(self, start: int, chunks: Iterable[bytes]) -> list[pa.Table]:
        """Take a window's moves. Return the rows of the graphs that they name, with one for each empty graph."""
        if not (tables := [pa.table(batch) for _, batch in opened(chunks, [MOVES])]):
            return []
        moves, options = pa.concat_tables(tables), self._options
        move, named = moves[MOVE].to_numpy(), number_column(moves["graph_id"]).distinct
        old = moves[:0].append_column(WINDOW, pa.repeat(0, 0)) if self._rows is None else self._rows
        old = old.filter(start - (options.window or 0) - old[WINDOW].to_numpy() < (options.expire or np.inf))
        old = old.filter(find(whole(old[KEY]), number_column(moves[KEY].filter(move == GOES)).distinct) < 0)
        is_named = find(whole(old["graph_id"]), named) >= 0
        rows = pa.concat_tables([old.filter(is_named).drop_columns(WINDOW), moves.filter(move == COMES)])
        self._rows = pa.concat_tables([old.filter(~is_named), rows.append_column(WINDOW, pa.repeat(start, len(rows)))])
        empty = named.filter(find(named, number_column(rows["graph_id"]).distinct) < 0)
        return [pa.concat_tables([rows, pa.table({"graph_id": empty})], promote_options="default")]


def _rows_left(changes: pa.Table, chosen: Array, key: Array, options: ResultOptions) -> Array:
    """Return, for each row that the chosen changes leave, a change that has its values."""
    if not len(chosen):
        return chosen
    some = changes.take(chosen)
    change = some[CHANGE].to_numpy()
    kind = np.where(change == READ, 0, np.where(change < 0, 1, 2))  # at one position, these come in this order
    place = _with_open_transactions(some, key[chosen])
    columns = [key[chosen], place, some[WHEN[1]].to_numpy(), byte_ranks(some[WHEN[2]]), kind]
    order = np.lexsort(columns[::-1])[::-1]  # each key's changes, the latest first
    differs = np.array([np.append(True, column[order][1:] != column[order][:-1]) for column in columns])
    chosen, kind, (is_first, is_new_time, is_new) = (
        chosen[order],
        kind[order],
        np.logical_or.accumulate(differs)[[0, 3, 4]],
    )
    firsts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1

    def so_far(values: Array) -> Array:
        """Add up each key's values, from its latest change back to this one."""
        sums = np.cumsum(values)
        return np.asarray(sums - (sums - values)[firsts][group])

    if options.key_column:
        latest = chosen[(so_far(is_new) == 1) & (kind != 1)]
        values = [name for name in changes.column_names if name not in (CHANGE, *WHEN, COMMITTED, WINDOW)]
        return np.asarray(latest[number_rows([number_column(changes[name].take(latest)).of for name in values]).some])
    # A row is there as often as the adds outnumber the removals, from the most favourable moment on.
    if options.feed == DELTA:
        surplus = so_far(np.where(kind == 1, -1, 1)) * np.append(is_new_time[1:], True)
    else:
        is_read = is_new & (kind == 0)
        surplus = so_far(np.where(kind == 1, -1, 1) * is_new) * (so_far(is_read) - is_read == 0)
    return np.repeat(chosen[firsts], np.maximum(np.maximum.reduceat(surplus, firsts), 0))


def _with_open_transactions(changes: pa.Table, key: Array) -> Array:
    """Return the changes' places in the log. A snapshot's row goes before any change that was committed after it."""
    place, committed, is_read = (changes[name].to_numpy() for name in (WHEN[0], COMMITTED, CHANGE))
    is_read = is_read == READ
    sides = [
        pa.table({"key": key[rows], f"{side} row": rows})
        for side, rows in enumerate([np.flatnonzero((committed > 0) & marks) for marks in (is_read, ~is_read)])
    ]
    pairs = sides[0].join(sides[1], "key", join_type="inner", use_threads=False)
    read, other = pairs["0 row"].to_numpy(), pairs["1 row"].to_numpy()
    is_later, place = committed[other] > committed[read], place.copy()
    np.minimum.at(place, read[is_later], place[other[is_later]])
    return np.asarray(place)


def _as_text(keys: pa.StructArray) -> pa.Array:
    """Spell out each key: the name, the length and the text of each value that is not null."""
    nothing, parts = pa.scalar(b"", pa.large_binary()), []
    for field, values in sorted(zip(keys.type, keys.flatten(), strict=True), key=lambda pair: str(pair[0].name)):
        text = _text_of(plain(values))
        name = pa.scalar(f"{field.name}:".encode(), nothing.type)
        length = pc.binary_length(text).cast(pa.large_string()).cast(nothing.type)
        parts.append(pc.binary_join_element_wise(name, length, text, pa.scalar(b" ", nothing.type)).fill_null(nothing))
    return pc.binary_join_element_wise(*parts, nothing)


def _text_of(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_nested(kind):
        texts = [json.dumps(_without_nulls(one), sort_keys=True, default=str) for one in values.to_pylist()]
        return pc.if_else(values.is_valid(), pa.array(texts, pa.large_binary()), None)
    if pa.types.is_floating(kind):
        values = pc.add(values.cast(pa.float64()), 0.0)
        is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
        integers = pc.if_else(is_whole, values, None).cast(pa.int64(), safe=False)
        values = pc.coalesce(integers.cast(pa.string()), values.cast(pa.string()))
    elif pa.types.is_decimal(kind) or pa.types.is_timestamp(kind):
        text = (values.cast(pa.timestamp(kind.unit)) if pa.types.is_timestamp(kind) else values).cast(pa.string())
        values = pc.if_else(pc.match_substring(text, "."), pc.utf8_rtrim(pc.utf8_rtrim(text, "0"), "."), text)
    elif pa.types.is_primitive(kind):
        values = (values.cast(pa.int8()) if kind == pa.bool_() else values).cast(pa.string())
    return values.cast(pa.large_binary())


def _without_nulls(value: object) -> object:
    if isinstance(value, dict):
        return {name: _without_nulls(part) for name, part in value.items() if part is not None}
    if isinstance(value, list | tuple):
        return list(map(_without_nulls, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value
