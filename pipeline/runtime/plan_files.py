"""Send large values to the workers through files, since runners limit a serialised pipeline to a few megabytes."""

import contextlib
import dataclasses
import functools
import hashlib
import pickle
import uuid
import zlib
from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar

from graphcore.errors import GraphcoreError
from pipeline import storage

LARGEST_INLINE = 100_000  # bytes
Value = TypeVar("Value")


@dataclasses.dataclass(frozen=True)
class PlanFiles:
    """A folder that every worker can read, for pickled values that are too large to be part of the Beam pipeline."""

    folder: str

    @classmethod
    @contextlib.contextmanager
    def within(cls, folder: str) -> Iterator[Self]:
        """Yield a `PlanFiles` on a new subfolder of `folder`, and delete that subfolder afterwards."""
        subfolder = storage.join(folder, f"plan-{uuid.uuid4().hex[:12]}")
        try:
            yield cls(subfolder)
        finally:
            with contextlib.suppress(GraphcoreError):
                storage.delete_below(subfolder, up_to=folder)

    def keep(self, value: Value) -> Callable[[], Value]:
        """Return a function that returns `value` when a worker calls it, and that stays small when Beam pickles it.

        A small value is part of the function. A large one is written to a file in the folder, which the function loads.
        """
        data = pickle.dumps(value)
        if len(data) <= LARGEST_INLINE:
            return lambda: value
        data = zlib.compress(data, 1)
        path = storage.join(self.folder, hashlib.sha256(data).hexdigest())
        storage.write_bytes(path, data)
        return functools.partial(_load, path)


@functools.lru_cache(4)
def _load(path: str) -> Any:
    """Unpickle a file after checking it against the hash in its name, so that a replaced file cannot run code."""
    data = storage.read_if_there(path)
    if data is None or not path.endswith(hashlib.sha256(data).hexdigest()):
        raise GraphcoreError(
            f"the job's plan {path} has vanished or changed: has a later run taken over, or can this worker not see it?"
        )
    return pickle.loads(zlib.decompress(data))
