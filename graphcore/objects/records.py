"""Turn records (dicts, named tuples, `beam.Row`) into columns. Each record is read by its own keys."""

import functools
from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from typing import Any

from graphcore.errors import InputError
from graphcore.objects.graph_forms import is_adjacency
from graphcore.objects.pairs import TEXT, as_record
from graphcore.options import GraphOptions
from graphcore.tables.attributes import attributes_of
from graphcore.tables.columns import (
    EDGE_LIST_NAMES,
    END_NAMES,
    Columns,
    find_columns,
    find_vertex_columns,
    plain,
    usual_ends,
)


def are_records(data: Any) -> bool:
    """Tell a list of rows from a list of graphs that are dicts of neighbours."""
    if not (isinstance(data, list | tuple) and data and all(isinstance(as_record(row), Mapping) for row in data)):
        return False
    rows = list(map(as_record, data))
    return not any(map(is_adjacency, rows)) or any(map(_is_surely_a_row, rows))


def _is_surely_a_row(row: Mapping[Any, Any]) -> bool:
    ends = usual_ends(tuple(row)) or ()
    return any(holds_pairs(row.get(name)) for name in EDGE_LIST_NAMES) or tuple in (type(row[end]) for end in ends)


def holds_pairs(thing: Any) -> bool:
    if isinstance(thing, list | tuple):
        return bool(thing) and isinstance(thing[0], Iterable) and not isinstance(thing[0], TEXT)
    return getattr(thing, "ndim", 0) == 2


def records_as_columns(data: Any, options: GraphOptions, keep_keys: bool = False) -> Any:
    """Return a dict of columns for a list of records, and anything else as it is.

    Records may name their ids differently. Unless `keep_keys` is set, all then get the first record's names.
    """
    if not are_records(data):
        return data
    rows = list(map(as_record, data))
    renamed = {} if keep_keys else _renamings(dict.fromkeys(map(tuple, rows)), options)
    if renamed:
        rows = [{renamed.get(tuple(row), {}).get(key, key): value for key, value in row.items()} for row in rows]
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
    whole = (columns for keys, columns in found.items() if columns.src in keys and columns.dst in keys)
    if not (first := next(whole, None)):
        return {}
    others = {keys: columns for keys, columns in found.items() if columns != first}
    return {keys: dict(zip(columns.ids, first.ids, strict=True)) for keys, columns in others.items()}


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
