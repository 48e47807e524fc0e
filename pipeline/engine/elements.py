"""What passes between the steps of our pipelines."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from typing import Protocol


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
