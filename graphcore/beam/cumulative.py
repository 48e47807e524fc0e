"""The steps of `AnalyzeGraphs` for cumulative windows, which use Beam's state and timers.

Beam keeps state for each window separately, so these steps run in the global window. Each chunk is prefixed with the
start of its real window, and waits in its bucket's state until the watermark has passed that window's end.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.coders import BytesCoder, VarIntCoder
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.transforms.window import FixedWindows, TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from graphcore.batches.buckets import Gathered, to_chunks
from graphcore.batches.chunks import from_bytes, split_by_size, to_bytes
from graphcore.batches.grouping import is_among
from graphcore.beam.analysing import BucketRows, graph_outputs, replay_outputs
from graphcore.beam.auditing import Findings
from graphcore.beam.outputs import CHUNKS, FINDINGS
from graphcore.beam.row_chunks import ROW_CHUNK, RowChunk, row_chunks
from graphcore.beam.shuffle import count
from graphcore.beam.step_config import StepConfig
from graphcore.edges.edge_table import as_schema
from graphcore.history.graphs import GraphMemory
from graphcore.history.keys import KeyMemory
from graphcore.history.spans import KEY, Spans
from graphcore.support.arrays import Array

MICROS = 1_000_000
START_BYTES = 8
# Each key, which is a bucket, has this state.
WAITING = BagStateSpec("waiting", BytesCoder())  # the chunks of windows that are still open
ROWS = BagStateSpec("rows", BytesCoder())  # the history: what is remembered from closed windows
TYPES = ReadModifyWriteStateSpec("types", BytesCoder())  # the id types of the history
FIRST_OPEN = ReadModifyWriteStateSpec("first_open", VarIntCoder())  # the start of the first window that is still open
CLOSING = TimerSpec("closing", TimeDomain.WATERMARK)


def _dated(start: int, chunk: bytes) -> bytes:
    """Prefix a chunk with the start of a window, in microseconds."""
    return start.to_bytes(START_BYTES, signed=True) + chunk


def _start_of(dated: bytes) -> int:
    """Return the window start that a chunk is prefixed with."""
    return int.from_bytes(dated[:START_BYTES], signed=True)


def _undated(dated: Iterable[bytes]) -> list[bytes]:
    """Remove the window start from the front of each chunk."""
    return [chunk[START_BYTES:] for chunk in dated]


def with_window_start(pair: Any, window: Any = beam.DoFn.WindowParam) -> Any:
    """Prefix the chunk of a (key, chunk) pair with the start of its window, before it moves to the global window."""
    return pair[0], _dated(window.start.micros, pair[1])


class _History:
    """What one bucket remembers from closed windows, in Beam's state: a table of rows, and their id types."""

    def __init__(self, types: Any, rows: Any, config: StepConfig) -> None:
        self._types, self._rows, self._config = types, rows, config
        self._untouched: list[pa.Table] = []

    def rows_of(self, dated: Sequence[bytes]) -> BucketRows:
        """Return a window's rows, with id types that also fit the earlier windows. Store those types for the next."""
        stored = self._types.read()
        bucket = BucketRows(_undated(dated), self._config, RowChunk.decode(stored).types if stored else None)
        self._types.write(RowChunk(bucket.types).encode())
        return bucket

    def find(self, schema: pa.Schema, keys: Array) -> pa.Table:
        """Return the stored rows whose 64-bit hash is among `keys`, converted to `schema`. The other stored rows are
        set aside for the next call of `replace`.
        """
        parts = (as_schema(from_bytes(chunk), schema) for chunk in self._rows.read())
        rows = pa.concat_tables([pa.Table.from_batches([], schema), *parts])
        is_found = np.isin(rows[KEY].to_numpy(), keys)
        self._untouched = [rows.filter(~is_found)]
        return rows.filter(is_found)

    def replace(self, rows: pa.Table, unexpired: Callable[[pa.Table], pa.Table]) -> None:
        """Store `rows` in place of the rows that `find` last returned. The function `unexpired` is applied to all the
        rows, old and new, and only those that it returns are stored.
        """
        self._rows.clear()
        for part in split_by_size(unexpired(pa.concat_tables([*self._untouched, rows])).combine_chunks()):
            self._rows.add(to_bytes(part))


class _WindowByWindow(beam.DoFn):
    """A stateful step that buffers each window's chunks, and passes them to `close` when the watermark ends the window.

    Windows close in the order of their times. A late chunk joins the first window that is still open.
    """

    # Prism fires a timer as soon as the watermark equals its time, though the step before may still hold that time.
    # So each step closes a window this many milliseconds before its end, and ahead of the step that it feeds.
    lead: int

    def __init__(self, config: StepConfig, windows: FixedWindows) -> None:
        self._config, durations = config, (config.options.expire, config.options.forget_removals)
        self.spans = Spans(windows.size.micros, *(seconds and seconds * MICROS for seconds in durations))

    def close(self, start: int, dated: Sequence[bytes], history: _History) -> Iterator[TaggedOutput]:
        """Process one bucket's chunks for the window that begins at `start`, and update the bucket's history.

        Each chunk in `dated` is prefixed with the start time of its original window. For a chunk that came late, that
        time is earlier than `start`.
        """
        raise NotImplementedError

    def _closing_time(self, start: int) -> Timestamp:
        return Timestamp(micros=start + self.spans.window - 1000 * self.lead)

    def process(
        self,
        element: tuple[int, bytes],
        waiting: Any = beam.DoFn.StateParam(WAITING),  # noqa: B008
        first_open: Any = beam.DoFn.StateParam(FIRST_OPEN),  # noqa: B008
        closing: Any = beam.DoFn.TimerParam(CLOSING),  # noqa: B008
    ) -> None:
        start, earliest = _start_of(element[1]), first_open.read()
        start = start if earliest is None else max(start, earliest)
        waiting.add(_dated(start, element[1]))
        closing.set(self._closing_time(start), dynamic_timer_tag=str(start))

    @on_timer(CLOSING)  # type: ignore[untyped-decorator]
    def on_closing(
        self,
        tag: Any = beam.DoFn.DynamicTimerTagParam,
        waiting: Any = beam.DoFn.StateParam(WAITING),  # noqa: B008
        types: Any = beam.DoFn.StateParam(TYPES),  # noqa: B008
        rows: Any = beam.DoFn.StateParam(ROWS),  # noqa: B008
        first_open: Any = beam.DoFn.StateParam(FIRST_OPEN),  # noqa: B008
    ) -> Any:
        """Close the timer's window and any earlier ones, since a runner may fire due timers in any order."""
        last, earliest = int(tag), first_open.read()
        if earliest is not None and last < earliest:
            return
        first_open.write(last + self.spans.window)
        chunks = sorted(waiting.read(), key=_start_of)
        waiting.clear()
        for start, group in itertools.groupby(chunks, _start_of):
            if start > last:
                for chunk in group:
                    waiting.add(chunk)
                continue
            dated = _undated(group)  # This removes the prefix from `process`, and leaves the chunk's own.
            if self._config.is_batch:
                yield TaggedOutput(FINDINGS, Findings(chunks_received=len(dated)))
            for output in self.close(start, dated, _History(types, rows, self._config)):
                value = (output.value[0], _dated(start, output.value[1])) if output.tag == CHUNKS else output.value
                yield TaggedOutput(output.tag, TimestampedValue(value, self._closing_time(start)))


class Clock(_WindowByWindow):
    """A stateful step that works out the id types that fit all windows so far, and sends them to every bucket when a
    window closes.

    The message also tells a bucket that got no rows that the window has closed, so that it can recognise late rows.
    Bounded input has no late rows, so for such input the message is sent only if the rows' types differ.
    """

    lead = 3

    def __init__(self, config: StepConfig, windows: FixedWindows, is_bounded: bool) -> None:
        super().__init__(config, windows)
        self._is_bounded = is_bounded

    def close(self, start: int, dated: Sequence[bytes], history: _History) -> Iterator[TaggedOutput]:
        types = history.rows_of(dated).types
        if not self._is_bounded or any(report.types != types for report in row_chunks(_undated(dated))):
            chunk = RowChunk(types).encode()
            yield from (TaggedOutput(CHUNKS, (bucket, chunk)) for bucket in range(self._config.buckets))


class RememberKeys(_WindowByWindow):
    """A stateful step that applies each window's changes from a feed, starting from the stored last change of each key.
    It emits the rows that each graph gains, and the keys of the rows that it loses.
    """

    lead = 2

    def close(self, start: int, dated: Sequence[bytes], history: _History) -> Iterator[TaggedOutput]:
        bucket = history.rows_of(dated)
        yield from bucket.dead_letters()
        if changes := list(bucket.tables()):
            keys = KeyMemory(bucket.ids, self._config.options, self.spans)
            effects, rows = keys.extended(
                functools.partial(history.find, keys.schema), start, pa.concat_tables(changes)
            )
            history.replace(rows, functools.partial(keys.remembered, window=start))
            yield from replay_outputs(effects, bucket, self._config)


class RememberGraphs(_WindowByWindow):
    """Adds a window's rows to the history of their graphs, and analyses those graphs over all their rows so far."""

    lead = 1

    def close(self, start: int, dated: Sequence[bytes], history: _History) -> Iterator[TaggedOutput]:
        bucket = history.rows_of(dated)
        yield from bucket.dead_letters()
        updates = [[chunk for table in bucket.tables() for _, chunk in to_chunks(table, bucket.ids, 1)]]
        # A feed's chunks are applied in the order of their own windows, even if they came late. Otherwise a row could
        # be withdrawn before it has been added.
        for _, group in itertools.groupby(sorted(dated, key=_start_of), _start_of):
            updates.append([chunk for chunk in _undated(group) if not chunk.startswith(ROW_CHUNK)])
        memory, touched = GraphMemory(bucket.ids, self._config.options, self.spans), list[Gathered]()
        for chunks in filter(None, updates):
            extended = memory.extended(functools.partial(history.find, memory.schema), start, chunks)
            history.replace(extended.rows, functools.partial(memory.unexpired, window=start))
            count({"rows_read": extended.earlier_rows})
            touched = [*(_without(earlier, extended.graphs) for earlier in touched), extended.graphs]
        for graphs in touched:
            yield from graph_outputs(graphs, self._config)


def _without(graphs: Gathered, newer: Gathered) -> Gathered:
    """Return `graphs` without the graphs whose ids also occur in `newer`."""
    ids = pa.concat_arrays([newer.batch.graph_ids, newer.oversized])
    stays, large = (~is_among(pa.chunked_array([own]), ids) for own in (graphs.batch.graph_ids, graphs.oversized))
    return Gathered(graphs.batch.filter(stays), graphs.oversized.filter(large), graphs.oversized_rows[large])
