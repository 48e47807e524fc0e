"""Step in before a back end's calls: to crash, or to let a rival run."""

import contextlib
import itertools
import threading

import pytest

from pipeline.storage.stores import LOCAL

WRITES = ("create", "write_new", "move", "delete", "delete_if_same", "remove_folder")
CALLS = (*WRITES, "stat", "list", "open", "read_whole")


class Crash(BaseException):
    """Nothing catches it, as with a kill."""


@contextlib.contextmanager
def before_storage_calls(hook, names=CALLS, store=LOCAL):
    """`hook` is not asked about the calls that a back end makes of itself."""
    inside = threading.local()

    def watched(call):
        def with_hook(*arguments, **keywords):
            if getattr(inside, "is_set", False):
                return call(*arguments, **keywords)
            hook()
            inside.is_set = True
            try:
                return call(*arguments, **keywords)
            finally:
                inside.is_set = False

        return with_hook

    with pytest.MonkeyPatch.context() as patch:
        for name in names:
            patch.setitem(vars(store), name, watched(getattr(store, name)))
        yield


def crash_after(count):
    """A process that is dead makes no further call either."""
    calls = itertools.count()

    def hook():
        if next(calls) >= count:
            raise Crash

    return hook


class Stepped:
    """Work in a thread of its own, which makes only as many storage calls as it is allowed."""

    def __init__(self, work):
        self.error, self.is_done, self._allowed, self._is_killed = None, False, 0, False
        self._turn, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        self._thread = threading.Thread(target=self._run, args=[work], daemon=True)
        self._thread.stepped = self
        self._thread.start()

    @staticmethod
    def hook():
        if self := getattr(threading.current_thread(), "stepped", None):
            if not self._allowed and not self._is_killed:
                self._paused.release()
                self._turn.acquire()
            if self._is_killed:
                raise Crash
            self._allowed -= 1

    def _run(self, work):
        self._turn.acquire()
        try:
            work()
        except Crash:
            pass
        except Exception as error:
            self.error = error
        self.is_done = True
        self._paused.release()

    def advance(self, calls=10**9):
        if calls and not self.is_done:
            self._allowed = calls
            self._turn.release()
            self._paused.acquire()

    def kill(self):
        self._is_killed = True
        self.advance()
