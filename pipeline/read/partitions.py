"""What a file's path says of its columns. So --where can pass it over without opening it."""

from collections.abc import Sequence
from urllib.parse import unquote

import pyarrow as pa

from graphcore.edges.columns import plain
from graphcore.edges.conditions import Condition

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
Excluded = tuple[str, pa.Array]  # a column that fails a condition in a whole file, and its bounds there


def partitions(path: str) -> dict[str, str | None]:
    """Return the keys and values of Hive's folders `key=value`, anywhere in the path."""
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return {unquote(key): None if value == HIVE_NULL else unquote(value) for key, value in pairs}


def excluded(path: str, conditions: Sequence[Condition]) -> Excluded | None:
    """Return why no row of the file can meet the conditions, or None if one may."""
    for condition in conditions:
        texts = partitions(path)
        names = [name for name in texts if plain(name) == plain(condition.column)]
        if len(names) == 1:
            bounds = pa.array([texts[names[0]]], pa.string())
            if not condition.may_match(bounds, path):
                return names[0], bounds
    return None
