"""Fetch a Parquet file's footer, and find where it puts each column."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from graphcore.edges.nesting import Nesting, Path
from pipeline import storage
from pipeline.storage import File
from pipeline.storage.parquet_files import MAGIC

ARROW_SCHEMA = b"ARROW:schema"  # the key under which a writer keeps its own types
ENDING = 8  # the footer's length, and the magic
LARGEST_GUESS = 64 << 10
_guess = 1 << 10


def fetch_footer(file: File) -> bytes:
    """Return the footer with its ending. If the file is damaged, return enough for Arrow to say so."""
    return _fetch(file) if storage.is_local(file.path) else _fetch_once(file)


def _fetch(file: File) -> bytes:
    """Fetch the footer, guessing that it is as large as the last one.

    Files that are read together are alike, so this saves most of them a second request.
    """
    global _guess
    tail = storage.read_range(file.path, max(file.size - _guess, 0), max(file.size, 0))
    size = int.from_bytes(tail[-ENDING:-4], "little") + ENDING
    if not tail.endswith((MAGIC, b"PARE")) or size > file.size:
        return tail[-ENDING:]
    _guess = min(size + size // 16, LARGEST_GUESS)
    return (
        tail[-size:]
        if size <= len(tail)
        else storage.read_range(file.path, file.size - size, file.size - len(tail)) + tail
    )


_fetch_once = functools.lru_cache(64)(_fetch)


def parsed_footer(footer: bytes, writers_types: bool) -> pq.FileMetaData:
    if not writers_types:  # Arrow has no setting for this, so the key is renamed
        footer = ARROW_SCHEMA.lower().join(footer.rsplit(ARROW_SCHEMA, 1))
    return pq.read_metadata(pa.BufferReader(MAGIC + footer))


def byte_ranges(metadata: pq.FileMetaData, row_groups: Iterable[int], leaves: list[int]) -> Iterator[tuple[int, int]]:
    for chunk in (metadata.row_group(group).column(leaf) for group in row_groups for leaf in leaves):
        start = min(chunk.data_page_offset, chunk.dictionary_page_offset or chunk.data_page_offset)
        yield start, start + chunk.total_compressed_size


class Leaves(Nesting):
    """The numbers of each column's or field's leaves. Parquet stores each in one or more leaf columns."""

    def __init__(self, schema: pa.Schema) -> None:
        super().__init__(schema)
        found: dict[Path, list[int]] = defaultdict(list)
        waiting: list[tuple[Path, pa.DataType]] = [((field.name,), field.type) for field in reversed(list(schema))]
        numbers = itertools.count()
        while waiting:
            path, kind = waiting.pop()
            kind = getattr(kind, "storage_type", kind)
            if not kind.num_fields:
                leaf = next(numbers)
                for length in range(len(path)):
                    found[path[: length + 1]].append(leaf)
            for field in reversed([kind.field(index) for index in range(kind.num_fields)]):
                waiting.append(((*path, field.name) if pa.types.is_struct(kind) else path, field.type))
        self.below = {name: found[path] for name, path in self.paths.items()}
        self.single = {name: self.below[name][0] for name, kind in self.types.items() if not pa.types.is_nested(kind)}
