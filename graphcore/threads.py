"""Share the library's work among threads. The kernels and Arrow release the GIL."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa

from graphcore.stopping import Outcome, outcome_of, stoppable_threads

_lock = threading.Lock()
_num_working = 0  # the threads of all calls that are under way


@contextlib.contextmanager
def thread_count(wanted: int | None) -> Iterator[int]:
    """Yield how many threads a call may use. By default, those of Arrow's cores that no other call is using.

    So calls from many threads, as in a Beam worker, do not multiply them. The caller's own thread is always there.
    """
    global _num_working
    with _lock:
        count = wanted or max(1, pa.cpu_count() - _num_working)
        _num_working += count
    try:
        yield count
    finally:
        with _lock:
            _num_working -= count


def take_steps(steps: Iterable[Callable[[], Outcome]], threads: int) -> list[Outcome]:
    """Return the steps' outcomes, in their order."""
    if threads == 1:
        return [step() for step in steps]
    with stoppable_threads(threads) as pool:
        return [outcome_of(future) for future in [pool.submit(step) for step in steps]]
