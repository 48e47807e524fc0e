"""What a command says on standard error: warnings and, on a terminal, progress."""

import logging
import re
import sys
import threading
import warnings
from collections.abc import Mapping

CLEAR_LINE = "\r\x1b[K"
WINDOW_NOTE = "each verdict covers one window's edges only"


def warn(message: str) -> None:
    print(f"graphcore: warning: {message}", file=sys.stderr)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def totals_text(totals: Mapping[str, int]) -> str:
    return (
        f"{counted(totals['graphs'], 'graph')}: {totals['planar_graphs']:,} planar, "
        f"{totals['nonplanar_graphs']:,} not planar\n"
        f"{counted(totals['blocks'], 'block')}, {counted(totals['rejects'], 'reject')}"
    )


def printable(text: str) -> str:
    """With control characters spelled out, which would garble a terminal and are not allowed in SVG."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda match: ascii(match[0])[1:-1], text)


def show_beam_log(verbose: bool) -> None:
    """Beam logs a traceback for each error that we explain ourselves, so its log is off unless asked for."""
    logging.disable(logging.NOTSET if verbose else logging.CRITICAL)
    if verbose:
        logging.basicConfig(level=logging.INFO, force=True)
    else:
        warnings.simplefilter("ignore")


class Progress:
    """One line that is rewritten as the steps get through their elements."""

    def __init__(self, totals: Mapping[str, int]) -> None:
        self.totals = totals if sys.stderr.isatty() else {}
        self.done = dict.fromkeys(totals, 0)
        self.lock = threading.Lock()

    def advance(self, step: str, by: int = 1) -> None:
        if step in self.totals:
            with self.lock:
                self.done[step] += by
                share = min(self.done[step] / max(self.totals[step], 1), 1)
                print(f"{CLEAR_LINE}{step:8} [{'#' * int(30 * share):30}] {share:4.0%}", end="", file=sys.stderr)
                sys.stderr.flush()

    def close(self) -> None:
        if self.totals:
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)
