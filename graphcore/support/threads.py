"""Share work among threads, and let Ctrl-C stop it on all of them. The kernels and Arrow release the GIL."""

import contextlib
import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

import pyarrow as pa

Outcome = TypeVar("Outcome")
_this_thread = threading.local()
_lock = threading.Lock()
_num_working = 0  # the threads of all calls that are under way


@contextlib.contextmanager
def thread_count(wanted: int | None) -> Iterator[int]:
    """Yield how many threads a call may use. By default, those of Arrow's cores that no other call is using.

    So calls from many threads, as in a Beam worker, do not multiply them. The caller's own thread is always there.
    """
    global _num_working
    with _lock:
        count = wanted or max(1, arrow_cores() - _num_working)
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


OWN_CGROUPS, CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_cores() -> int:
    """Return the cores that the process may run on, or a container's quota, which its affinity does not show."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, quota())


def arrow_cores() -> int:
    """Return `pyarrow.cpu_count()`, which a user can set, or the quota if that is less."""
    return min(int(pa.cpu_count()), quota())


@functools.cache
def quota() -> int:
    """Return the least quota of the process's cgroups and those above them, in cores and rounded up."""
    quotas = [sys.maxsize]
    with contextlib.suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in OWN_CGROUPS.read_text().splitlines()):
            if not controllers or "cpu" in controllers.split(","):
                # A container may see only its own group, as the root. The folders of its path are then missing.
                root, own = CGROUP_ROOT / ("cpu" if controllers else ""), Path(path.lstrip("/"))
                quotas += (_quota_of(root / group) for group in [own, *own.parents])
    return min(quotas)


def _quota_of(group: Path) -> int:
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroups of version 2, and of version 1
        with contextlib.suppress(OSError, ValueError):  # "max" stands for no quota, and so does -1
            time, period = (int(word) for name in files for word in (group / name).read_text().split())
            if time > 0:
                return math.ceil(time / period)
    return sys.maxsize
