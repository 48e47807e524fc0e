"""Turn records (dicts, named tuples, `beam.Row`) into columns. Each record is read by its own keys."""

import functools
import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from graphcore.convert.recognize import are_records, as_record
from graphcore.edges.attributes import attributes_of
from graphcore.edges.columns import (
    ABSENT,
    END_NAMES,
    Columns,
    find_columns,
    find_vertex_columns,
    plain,
)
from graphcore.errors import InputError
from graphcore.feeds.events import TRUNCATION
from graphcore.options import GraphOptions


def records_as_columns(data: Any, options: GraphOptions, keep_keys: bool = False) -> Any:
    """Return a dict of columns for a list of records, and anything else as it is.

    Records may name their ids differently. Unless `keep_keys` is set, all then get the first record's names.
    """
    if not are_records(data):
        return data
    rows = list(map(as_record, data))
    renamed = {} if keep_keys or options.is_table_feed else _renamings(dict.fromkeys(map(tuple, rows)), options)
    if renamed:
        rows = [{renamed.get(tuple(row), {}).get(key, key): value for key, value in row.items()} for row in rows]
    return as_columns(rows)


def events_as_columns(data: Any) -> Any:
    """Return a dict of columns for a list of a feed's events, and anything else as it is."""
    if not isinstance(data, list | tuple):
        return data
    return as_columns([event for event in map(as_event, data) if event])


def as_event(message: Any) -> Mapping[Any, Any] | None:
    """Return a feed's event as a dict without its schema, or None if it changes nothing. It may be JSON text."""
    try:
        event = json.loads(message or "null") if isinstance(message, str | bytes) else as_record(message)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the event {message[:60]!r} is no JSON ({error}): write it with a JSON converter") from None
    if isinstance(event, Mapping) and event.keys() == {"schema", "payload"}:
        event = event["payload"]
    if event is None:
        return None
    if not isinstance(event, Mapping):
        raise InputError(f"an event is of type {type(event).__name__}: pass dicts, rows, or the JSON of a value")
    operation = event.get("op") if "source" in event else None
    if operation == "t":
        raise InputError(f"an event {TRUNCATION}")
    is_about_no_row = event.keys() == {"ts_ms"} or "tableChanges" in event or {"status", "event_count"} <= event.keys()
    return None if is_about_no_row or operation == "m" else event


def as_columns(rows: Sequence[Mapping[Any, Any]]) -> dict[Any, list[Any]]:
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)}


def _renamings(all_keys: Iterable[tuple[Hashable, ...]], options: GraphOptions) -> dict[Any, dict[Hashable, str]]:
    """For each set of keys that names its ids otherwise than the first, say which key stands for which."""
    found: dict[Any, Columns] = {}
    for keys in all_keys:
        for extra in ((), ("graph_id",)):  # the records of one graph need no id
            try:
                found[keys] = columns_of_record((*keys, *extra), options)
                break
            except InputError:
                continue
    for keys, columns in found.items():
        require_ends(keys, columns, "a record")
    whole = (columns for keys, columns in found.items() if columns.src in keys and columns.dst in keys)
    if not (first := next(whole, None)):
        return {}
    others = {keys: columns for keys, columns in found.items() if columns != first}
    return {keys: dict(zip(columns.ids, first.ids, strict=True)) for keys, columns in others.items()}


def require_ends(keys: Sequence[Hashable], columns: Columns, what: str) -> None:
    """Refuse a row that lacks the key of an end, if another of its keys could be that one misspelt."""
    missing = [end for end in (columns.src, columns.dst) if end != ABSENT and end not in keys]
    if missing and not columns.lists and (unknown := [key for key in keys if key not in columns.all]):
        raise InputError(
            f"{what} lacks the key {missing[0]!r}, and has the unknown key {unknown[0]!r}: correct the spelling "
            f"or, if the row is no edge, give it {missing[0]!r} with the value None"
        )


@functools.lru_cache
def columns_of_record(
    keys: tuple[Hashable, ...], options: GraphOptions, where: str = "a record", of_vertex: bool = False
) -> Columns:
    """Find the ids among a record's keys. A record may lack an end or an attribute, which then counts as null."""
    attributes = {plain(name): name for one in attributes_of(options) if (name := one.column_in(options))}
    attributes |= {plain(key): key for key in keys if isinstance(key, str) and plain(key) in attributes}
    names = [key for key in keys if isinstance(key, str) and plain(key) not in attributes]
    if of_vertex:
        attributes = {key: name for key, name in attributes.items() if name in keys}
        return find_vertex_columns([*names, *attributes.values()], options, where)
    pairs = [(options.src_column or src, options.dst_column or dst) for src, dst in END_NAMES]
    ends = {plain(name) for name in names} & set(map(plain, chain(*pairs)))
    if len(ends) == 1 or (not ends and len(names) == max(len(options.graph_column), 1)):
        pair = next(pair for pair in pairs if ends <= set(map(plain, pair)))
        names += [end for end in pair if plain(end) not in ends]
    return find_columns([*names, *attributes.values()], options, where)
