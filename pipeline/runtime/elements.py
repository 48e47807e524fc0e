"""What passes between the steps of our pipelines."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar


@dataclasses.dataclass(frozen=True)
class Chunk:
    """Bytes on their way to the bucket `key`."""

    key: int
    data: bytes


class Report(Protocol):
    """What a step has to tell the last one. Its totals are also added to Beam's counters."""

    @property
    def totals(self) -> Counter[str]: ...


Bucket = tuple[int, Iterable[bytes]]  # a key with its chunks' data, which can be read more than once
Other = TypeVar("Other")
KEY_BYTES = 8
# Reports cross the shuffle too, under this key: Flink writes a step with two outputs to disk, and reads it twice.
REPORTS = -(2**63)


def across_windows(items: Iterable[Chunk | Other], buckets: int) -> Iterator[Chunk | Other]:
    """Key each chunk by its bucket alone, so that all the windows of a bucket go together.

    The original key, a window's number times `buckets` plus a bucket, is put in front of the data.
    """
    for item in items:
        yield (
            Chunk(item.key % buckets, item.key.to_bytes(KEY_BYTES, signed=True) + item.data)
            if isinstance(item, Chunk)
            else item
        )


def by_window(group: Bucket) -> dict[int, list[bytes]]:
    """Undo `across_windows`: return the chunks under their original keys, in the order of the keys."""
    chunks = defaultdict(list)
    for data in group[1]:
        chunks[int.from_bytes(data[:KEY_BYTES], signed=True)].append(data[KEY_BYTES:])
    return dict(sorted(chunks.items()))
