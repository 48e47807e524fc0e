"""Tell the user when faults hold the watermark back, and when they are over."""

from collections.abc import Mapping

from graphcore.errors import GraphcoreError
from pipeline.console import printable, warn
from pipeline.stream.folder import Faults, StreamFolder


class FaultNotice:
    """Reports the watcher's faults to the launcher by a note in the output folder, as the watcher may run anywhere."""

    def __init__(self, folder: StreamFolder) -> None:
        self.folder = folder
        self.told: Faults | None = None
        self.paths: set[str] = set()

    def update(self, faults: Mapping[str, str], now: float) -> None:
        """Report the faults, given by path. A path's fault is told once, though its wording may differ each time."""
        if faults.keys() == self.paths:
            return
        if self.told and not faults:
            note = self.told._replace(is_over=True)
        else:
            note = Faults(self.told.since if self.told and self.paths else now, list(faults.values()))
        try:
            self.folder.write_faults(note)
        except GraphcoreError:  # the output is what fails. A local worker's standard error is the user's
            tell(note, self.told)
        self.told, self.paths = note, set(faults)


def tell(note: Faults, before: Faults | None) -> None:
    known = before.faults if before and before.since == note.since else []
    if new := [fault for fault in note.faults if fault not in known]:
        others = f" (and {len(new) - 1:,} more)" if len(new) > 1 else ""
        warn(f"trying again at each poll, and no window closes meanwhile: {printable(new[0])}{others}")
    if note.is_over:
        warn("the fault is over, and windows close again")
