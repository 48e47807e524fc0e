"""Let Ctrl-C stop long work in a kernel, on whichever thread that runs."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import TypeVar

Outcome = TypeVar("Outcome")
_this_thread = threading.local()


def _stops() -> list[threading.Event]:
    """Return the stop signals of this thread's pool, and of the pools whose work started that one."""
    return getattr(_this_thread, "stops", [])


def check_for_stop() -> None:
    """Raise an exception if the work is no longer wanted. A kernel calls this every few milliseconds of long work.

    On the main thread the call is enough: Python handles a pending signal as soon as it runs a function.
    """
    if any(stop.is_set() for stop in _stops()):
        raise CancelledError


@contextlib.contextmanager
def stoppable_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool of threads. On exit their work is told to stop, and all have ended."""
    stop = threading.Event()
    stops = [*_stops(), stop]
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_this_thread, "stops", stops))
    try:
        yield pool
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def outcome_of(future: Future[Outcome]) -> Outcome:
    """Wait in short spells, because Ctrl-C does not end a wait once Polars has been imported."""
    while not wait([future], timeout=0.1).done:
        pass
    return future.result()
