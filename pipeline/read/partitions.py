"""Hive's folders `key=value`: the columns that they give, and those that --where passes over unopened."""

from collections.abc import Iterable, Sequence
from urllib.parse import unquote

import pyarrow as pa

from graphcore.edges.columns import plain
from graphcore.edges.conditions import Condition
from pipeline import storage
from pipeline.read.lakes.transactions import look
from pipeline.storage import File

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
Pair = tuple[str, str | None]


def partitions(path: str) -> dict[str, str | None]:
    """Return the keys and values of the folders, anywhere in the path."""
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return {unquote(key): None if value == HIVE_NULL else unquote(value) for key, value in pairs}


class Folders:
    """Tests the conditions once for each value of a key, and on many values at a time."""

    def __init__(self, conditions: Sequence[Condition] = (), null: Sequence[str] = ()) -> None:
        self._conditions, self._null = conditions, null
        self._seen: set[Pair] = set()
        self.failing: set[Pair] = set()

    def test(self, pairs: Iterable[Pair]) -> None:
        self._seen |= (new := set(pairs) - self._seen)
        for condition in self._conditions:
            own = [pair for pair in new if plain(pair[0]) == plain(condition.column)]
            values = pa.chunked_array([[None if value in self._null else value for _, value in own]], pa.string())
            marks = condition.matches(values, "the folders' names").to_pylist()
            self.failing.update(pair for pair, is_met in zip(own, marks, strict=True) if not is_met)

    def files_in(self, folder: str) -> list[File]:
        """List a folder, less all failing folders but one, as a sample. Give nothing if that would save no time."""
        pays = bool(self._conditions)
        if pays and not storage.is_local(folder):  # an object store takes a request for each folder that is entered
            first = "".join(file.path for file in look(folder + "/", 20))
            pays = any(one.sign == "=" and f"/{one.column}=" in first for one in self._conditions)
        met: set[Pair] = set()
        skipped: set[Pair] = set()

        def skip(path: str) -> bool:
            met.update(pairs := partitions(path.rpartition("/")[2] + "/").items())
            return not pairs <= self._seen or not skipped.isdisjoint(pairs)

        while pays:  # once for each level of keys
            skipped = set(sorted(self.failing, key=str)[1:])
            files = storage.list_files(folder, skip=skip)
            if met <= self._seen:
                return files if met or storage.is_local(folder) else []  # some stores cannot skip
            self.test(met)
        return []
