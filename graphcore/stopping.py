"""Let Ctrl-C stop long work in a kernel, on whichever thread that runs."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor

_this_thread = threading.local()


def check_for_stop() -> None:
    """Raise an exception if the work is no longer wanted. A kernel calls this every few milliseconds of long work.

    On the main thread the call is enough: Python handles a pending signal as soon as it runs a function.
    """
    if getattr(_this_thread, "stop", None) and _this_thread.stop.is_set():
        raise CancelledError


@contextlib.contextmanager
def stoppable_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool of threads. On exit their work is told to stop, and all have ended."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_this_thread, "stop", stop))
    try:
        yield pool
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
