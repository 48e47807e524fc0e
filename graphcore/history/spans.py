"""What the two kinds of memory have in common: rows under a 64-bit key, which are forgotten after a time."""

from collections.abc import Callable
from typing import NamedTuple

import pyarrow as pa

from graphcore.support.arrays import Array

KEY, WINDOW = "key", "window"  # a row's hash, and the start of the last window that touched it
Find = Callable[[Array], pa.Table]  # returns the remembered rows that have these keys


class Spans(NamedTuple):
    """The windows' length, and how long graphs and removals are remembered, all in one unit of time."""

    window: int
    expire: int | None
    forget_removals: int | None

    def oldest(self, window: int) -> int:
        """Return the earliest window whose graphs are not forgotten. The windows in between must span less."""
        return window - self.window - self.expire + 1 if self.expire else -(2**62)

    def are_forgotten(self, window: int, since: Array) -> Array:
        """Mark the removals that were last seen too long ago, counted in whole windows."""
        assert self.forget_removals
        return window - self.window - since >= self.forget_removals
