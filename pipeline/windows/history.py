"""Store the history of one bucket of cumulative windows on disk. A window reads and rewrites only what it touches."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.feeds.effects import Effects
from graphcore.history.graphs import Extended, GraphMemory
from graphcore.history.keys import KeyMemory
from graphcore.history.spans import Spans
from pipeline.settings import ResultOptions
from pipeline.windows.fixed import folder_of
from pipeline.windows.layers import Layer, Layers


@dataclasses.dataclass
class History:
    """The stored rows of earlier time windows for one bucket, which cumulative windows read and add to.

    The rows are in the immutable sorted files `layers`, in `folder`. Each method writes one more such file, and sets
    `layers` to the list that the next window needs.
    """

    folder: str
    ids: IdTypes
    options: ResultOptions
    layers: list[Layer]

    @property
    def _spans(self) -> Spans:
        return Spans(self.options.window or 0, self.options.expire, self.options.forget_removals)

    def add_rows(self, window: int, chunks: Iterable[bytes]) -> Extended:
        """Add a time window's new edges, which are packed in `chunks`, to the stored rows of their graphs.

        `window` is the window's start. Return the graphs that got new edges, with all their rows so far.
        """
        memory = GraphMemory(self.ids, self.options, self._spans)
        unexpired = [layer for layer in self.layers if layer.time >= self._spans.oldest(window)]
        stored = Layers(self.folder, memory.schema, unexpired)
        extended = memory.extended(stored.find, window, chunks)
        kept = functools.partial(memory.unexpired, window=window)
        self.layers = stored.adding(extended.rows, f"{folder_of(window)}/", window, kept)
        return extended

    def add_changes(self, window: int, changes: pa.Table) -> Effects:
        """Apply one time window of a change feed to the stored state of the primary keys that it changes.

        `window` is the window's start. Return the rows that the changes add to graphs and withdraw from them.
        """
        memory = KeyMemory(self.ids, self.options, self._spans)
        stored = Layers(self.folder, memory.schema, self.layers)
        effects, rows = memory.extended(stored.find, window, changes)
        kept = functools.partial(memory.remembered, window=window)
        self.layers = stored.adding(rows, f"{folder_of(window)}/", window, kept_in_oldest=kept)
        return effects


# Processes one window of a bucket. It gets the bucket's history, the window's start, and the window's chunks.
Extend = Callable[[History, int, Iterable[bytes]], Iterator[Any]]
