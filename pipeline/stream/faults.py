"""Tell the user when faults hold the watermark back, and when they are over."""

from collections.abc import Mapping

from graphcore.errors import GraphcoreError
from pipeline.console import printable, warn
from pipeline.stream.folder import Faults, StreamFolder


class FaultNotice:
    """The watcher's side. It may run anywhere, so it leaves a note in the output folder for the launcher."""

    def __init__(self, folder: StreamFolder) -> None:
        self.folder = folder
        self.hold: Faults | None = None
        self.paths: set[str] = set()

    def update(self, faults: Mapping[str, str], now: float) -> None:
        """`faults` goes by path. A path's fault is told once, though its wording may differ at each attempt."""
        if faults.keys() == self.paths:
            return
        if self.hold and not faults:
            hold = self.hold._replace(is_over=True)
        else:
            hold = Faults(self.hold.since if self.hold and self.paths else now, list(faults.values()))
        try:
            self.folder.write_faults(hold)
        except GraphcoreError:  # the output is what fails. A local worker's standard error is the user's
            tell(hold, self.hold)
        self.hold, self.paths = hold, set(faults)


def tell(hold: Faults, before: Faults | None) -> None:
    known = before.faults if before and before.since == hold.since else []
    if new := [fault for fault in hold.faults if fault not in known]:
        others = f" (and {len(new) - 1:,} more)" * (len(new) > 1)
        warn(f"trying again at each poll, and no window closes meanwhile: {printable(new[0])}{others}")
    if hold.is_over:
        warn("the fault is over, and windows close again")
