"""What a command says on standard error: errors, warnings and, on a terminal, progress."""

import itertools
import logging
import re
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

CLEAR_LINE = "\r\x1b[K"
SECONDS_BETWEEN_LOG_LINES = 10
MASK = "***"
SECRET_NAME = r"[\w.-]*(?:secret|token|passw(?:or)?d|key(?!.column)|credential|\bsig(?:nature)?\b)[\w.-]*"
SECRET_FLAG = re.compile(f"--{SECRET_NAME}", re.IGNORECASE)
# A password may have a bare / or @ in it. Digits before a slash are a port.
URL_PASSWORD = re.compile(r"(://[^\s/:]*:)(?!\d+/)\S+(?=@)")
URL_PARAMETER = re.compile(rf"([?&;]{SECRET_NAME}=)[^\s&;'\"]*[^\s&;'\":]", re.IGNORECASE)
SHORTEST_SECRET = 6  # a shorter value, such as "test", may also be a word of the message
Item = TypeVar("Item")

_secrets: set[str] = set()


class Alert(Exception):
    """The work was done, and has found something of which the user wants the exit status to tell."""


def say(message: str) -> None:
    """Print an error or a warning. All go through here, since any may quote the data, a URL or an argument."""
    show_status()
    print(f"graphcore: {printable(masked(message))}", file=sys.stderr)


def warn(message: str) -> None:
    say(f"warning: {message}")


def note_secrets(arguments: Sequence[str]) -> None:
    """Remember the values of flags that are named like secrets. A misplaced one may be quoted as a path or command."""
    for word, following in itertools.pairwise([*arguments, ""]):
        flag, has_value, value = word.partition("=")
        value = value if has_value else following
        if SECRET_FLAG.fullmatch(flag) and len(value) >= SHORTEST_SECRET and not value.startswith("--"):
            _secrets.add(value)


def masked(text: str) -> str:
    """Hide the secrets of the command line, and those in URLs."""
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, MASK)
    return URL_PARAMETER.sub(rf"\1{MASK}", URL_PASSWORD.sub(rf"\1{MASK}", text))


def last_value_wins(flag: str, earlier: object, last: object) -> str:
    if SECRET_FLAG.fullmatch(flag):
        return f"{flag} takes one value, so only the last is used"
    cure = ": join the columns into one" if flag.endswith("-column") else ""
    return f"{flag} takes one value, so {earlier!r} has no effect, and only {last!r} is used{cure}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def totals_text(totals: Mapping[str, int]) -> str:
    return (
        f"{counted(totals['graphs'], 'graph')}: {totals['planar_graphs']:,} planar, "
        f"{totals['nonplanar_graphs']:,} not planar\n"
        f"{counted(totals['blocks'], 'block')}, {counted(totals['rejects'], 'reject')}"
    )


def printable(text: str) -> str:
    """Spell out control characters, which would garble a terminal and are not allowed in SVG."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda match: ascii(match[0])[1:-1], text)


class _SafeLog(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "\n".join(map(printable, masked(super().format(record)).split("\n")))


def show_beam_log(verbose: bool) -> None:
    """Turn Beam's log on or off. It is off by default, since it has a traceback for each error that we explain."""
    logging.disable(logging.NOTSET if verbose else logging.CRITICAL)
    if verbose:
        handler = logging.StreamHandler()
        handler.setFormatter(_SafeLog(logging.BASIC_FORMAT))
        logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    else:
        warnings.simplefilter("ignore")


def show_status(text: str = "") -> None:
    """Show a status line that replaces the last one. Do nothing unless standard error is a terminal."""
    if sys.stderr.isatty():
        print(CLEAR_LINE + text, end="", file=sys.stderr, flush=True)


def counting(files: Iterable[Item]) -> Iterator[Item]:
    for number, file in enumerate(files):
        if number % 1000 == 0:
            show_status(f"list     {counted(number, 'file')}")
        yield file
    show_status()


class Progress:
    """One line that is rewritten as the steps get through their elements. A log gets a line now and then, if asked."""

    def __init__(self, totals: Mapping[str, int], in_logs: bool = False, title: str = "") -> None:
        self.title = title and f"{title}: "
        self.is_shown = sys.stderr.isatty()
        self.totals = totals if self.is_shown or in_logs else {}
        self.done = dict.fromkeys(totals, 0)
        self.next_time = 0.0
        self.lock = threading.Lock()

    def advance(self, step: str, by: int = 1) -> None:
        if step in self.totals:
            with self.lock:
                self.done[step] += by
                if time.monotonic() >= self.next_time or (self.is_shown and self.done[step] in (0, self.totals[step])):
                    self.next_time = time.monotonic() + (0.1 if self.is_shown else SECONDS_BETWEEN_LOG_LINES)
                    self._show(step)

    def _show(self, step: str) -> None:
        fraction = min(self.done[step] / max(self.totals[step], 1), 1)
        if self.is_shown:
            show_status(f"{self.title}{step:8} [{'#' * int(30 * fraction):30}] {fraction:4.0%}")
        else:
            print(f"graphcore: {step}: {self.done[step]:,} of {self.totals[step]:,}", file=sys.stderr, flush=True)

    def close(self) -> None:
        show_status()
