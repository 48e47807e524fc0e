"""A remote file as a stream, with few requests and few bytes fetched in vain."""

import bisect
import io
import os
from collections.abc import Iterable

from pipeline.storage.store import File, Store

Range = tuple[int, int]
LEAST_READ, LARGEST_READ = 64 << 10, 8 << 20
SPARE_SHARE = 0.2  # of the bytes that are wanted, what may be fetched between them to save requests
KEPT_BYTES = 16 * LARGEST_READ
SHARED_BYTES = 1 << 20


def coalesced(wanted: Iterable[Range]) -> list[Range]:
    """Join nearby ranges to save requests, closing the smallest gaps first. No result is longer than LARGEST_READ."""
    ranges = sorted(one for one in wanted if one[0] < one[1])
    spare, closed = SPARE_SHARE * sum(stop - start for start, stop in ranges), set()
    for gap, place in sorted((ranges[place][0] - ranges[place - 1][1], place) for place in range(1, len(ranges))):
        if (spare := spare - max(gap, 0)) >= 0:
            closed.add(place)
    joined: list[Range] = []
    for place, (start, stop) in enumerate(ranges):
        if place in closed:
            start, last_stop = joined.pop()
            stop = max(stop, last_stop)
        joined.append((start, stop))
    return [(at, min(at + LARGEST_READ, stop)) for start, stop in joined for at in range(start, stop, LARGEST_READ)]


class RangeStream(io.BufferedIOBase):
    """A stream that fetches the `expected` ranges as it reaches them. Elsewhere it reads ahead, further as it goes.

    `beginning` has what any stream of this file has fetched of its first bytes, by where they start.
    """

    def __init__(self, store: Store, file: File, beginning: dict[int, bytes], expected: Iterable[Range] = ()) -> None:
        self._store, self._file, self._beginning = store, file, beginning
        self._expected = coalesced(expected)
        self._spans = dict(beginning)  # the least recently used first
        self._position = self._last_stop = self._ahead = 0

    def read(self, size: int | None = -1) -> bytes:
        stop = self._file.size if size is None or size < 0 else min(self._position + size, self._file.size)
        pieces = []
        while self._position < stop:
            start = next((at for at, data in self._spans.items() if at <= self._position < at + len(data)), None)
            start = self._fetch(stop) if start is None else start
            self._spans[start] = data = self._spans.pop(start)
            pieces.append(data[self._position - start : stop - start])
            self._position += len(pieces[-1])
        return b"".join(pieces)

    def _fetch(self, wanted_stop: int) -> int:
        """Fetch a span of bytes that holds the present position, and return its start."""
        place = bisect.bisect_right(self._expected, self._position, key=lambda one: one[0]) - 1
        if place >= 0 and self._position < self._expected[place][1]:
            start, stop = self._expected[place]
        else:
            start = self._position
            self._ahead = (
                min(max(2 * self._ahead, LEAST_READ), LARGEST_READ) if start == self._last_stop else LEAST_READ
            )
            stop = min([max(wanted_stop, start + self._ahead), *(at for at in self._spans if at > start)])
        self._last_stop = stop = min(stop, self._file.size)
        while sum(map(len, self._spans.values())) > KEPT_BYTES:
            del self._spans[next(iter(self._spans))]
        if len(data := self._store.read(self._file, start, stop)) != stop - start:
            raise self._file.changed()
        self._spans[start] = data
        if stop <= SHARED_BYTES:
            self._beginning[start] = data
        return start

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._file.size)[whence], 0)
        return self._position

    def tell(self) -> int:
        return self._position
