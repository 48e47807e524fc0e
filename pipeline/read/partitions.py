"""What a file's path, or its table's log, says of its columns. So --where can pass it over without opening it."""

from collections.abc import Sequence
from urllib.parse import unquote

import pyarrow as pa

from graphcore.edges.columns import plain
from graphcore.edges.conditions import Condition
from pipeline.read.lakes.snapshot import InTable

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
Excluded = tuple[str, pa.Array]  # a column that fails a condition in a whole file, and its bounds there


def partitions(path: str) -> dict[str, str | None]:
    """Return the keys and values of Hive's folders `key=value`, anywhere in the path."""
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return {unquote(key): None if value == HIVE_NULL else unquote(value) for key, value in pairs}


def excluded(path: str, table: InTable | None, conditions: Sequence[Condition]) -> Excluded | None:
    """Return why no row of the file can meet the conditions, or None if one may."""
    for condition in conditions:
        texts = {} if table else partitions(path)
        names = [name for name in (table.schema.names if table else texts) if plain(name) == plain(condition.column)]
        if len(names) == 1:
            bounds = table.bounds_of(names[0]) if table else pa.array([texts[names[0]]], pa.string())
            condition = condition._replace(is_untyped=condition.is_untyped and not table)
            if bounds is not None and not condition.may_match(bounds, path):
                return names[0], bounds
    return None
