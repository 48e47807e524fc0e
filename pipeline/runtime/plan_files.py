"""Keep large values in files, since runners limit a pipeline's description to a few megabytes."""

import contextlib
import dataclasses
import functools
import hashlib
import pickle
import uuid
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeVar

from graphcore.errors import GraphcoreError
from pipeline import storage

LARGEST_INLINE = 100_000
MAX_PAGES = 256
Value = TypeVar("Value")


@dataclasses.dataclass(frozen=True)
class _PlanFile:
    """A pickle, named by its digest so that whoever can write to the folder cannot have a worker run their code."""

    path: str

    def load(self) -> Any:
        data = storage.read_if_there(self.path)
        if data is None or not self.path.endswith(hashlib.sha256(data).hexdigest()):
            raise GraphcoreError(
                f"the job's plan {self.path} has vanished or changed: "
                "has a later run taken over, or can this worker not see it?"
            )
        return pickle.loads(zlib.decompress(data))


@functools.lru_cache(4)
def _loaded(plan_file: _PlanFile) -> Any:
    return plan_file.load()


def _itself(value: Value) -> Value:
    return value


@dataclasses.dataclass(frozen=True)
class PlanFiles:
    folder: str  # which every worker can read

    @classmethod
    @contextlib.contextmanager
    def within(cls, folder: str) -> Iterator[Self]:
        """Yield plan files in a new subfolder of `folder`, and delete them afterwards."""
        plan_files = cls(storage.join(folder, f"plan-{uuid.uuid4().hex[:12]}"))
        try:
            yield plan_files
        finally:
            with contextlib.suppress(GraphcoreError):
                storage.delete([file.path for file in storage.list_files(plan_files.folder)], up_to=folder)

    def keep(self, value: Value) -> Callable[[], Value]:
        data = pickle.dumps(value)
        return (
            functools.partial(_itself, value)
            if len(data) <= LARGEST_INLINE
            else functools.partial(_loaded, self._put(data))
        )

    def pages(self, values: Sequence[object]) -> list[_PlanFile]:
        """Store the values in files, and return those. Return none if the values fit in the job's description."""
        count = min(len(values), MAX_PAGES)
        pages = [pickle.dumps(values[first::count]) for first in range(count)]
        return [] if sum(map(len, pages)) <= LARGEST_INLINE else storage.in_parallel(self.folder, self._put, pages)

    def _put(self, pickled: bytes) -> _PlanFile:
        data = zlib.compress(pickled, 1)
        storage.write_bytes(path := storage.join(self.folder, hashlib.sha256(data).hexdigest()), data)
        return _PlanFile(path)
