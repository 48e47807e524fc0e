"""Keep what one bucket of cumulative windows remembers in layers. A window reads and rewrites only what it touches."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.feeds.effects import Effects
from graphcore.history.graphs import Extended, GraphMemory
from graphcore.history.keys import KeyMemory
from graphcore.history.spans import Spans
from pipeline.settings import ResultOptions
from pipeline.windows.fixed import folder_of
from pipeline.windows.layers import Layer, Layers


@dataclasses.dataclass(frozen=True)
class History:
    """Each method also returns the layers that the next window starts from."""

    folder: str
    ids: IdTypes
    options: ResultOptions

    @property
    def _spans(self) -> Spans:
        return Spans(self.options.window or 0, self.options.expire, self.options.forget_removals)

    def with_rows(self, layers: Sequence[Layer], window: int, chunks: Iterable[bytes]) -> tuple[Extended, list[Layer]]:
        memory, oldest = GraphMemory(self.ids, self.options, self._spans), self._spans.oldest(window)
        stored = Layers(self.folder, memory.schema, [layer for layer in layers if layer.time >= oldest])
        extended, kept = (
            memory.extended(stored.find, window, chunks),
            functools.partial(memory.unexpired, window=window),
        )
        return extended, stored.adding(extended.rows, f"{folder_of(window)}/", window, kept)

    def with_changes(self, layers: Sequence[Layer], window: int, changes: pa.Table) -> tuple[Effects, list[Layer]]:
        memory = KeyMemory(self.ids, self.options, self._spans)
        stored, kept = Layers(self.folder, memory.schema, layers), functools.partial(memory.remembered, window=window)
        effects, rows = memory.extended(stored.find, window, changes)
        return effects, stored.adding(rows, f"{folder_of(window)}/", window, kept_in_oldest=kept)
