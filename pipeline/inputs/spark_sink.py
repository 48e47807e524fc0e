"""The log `_spark_metadata`, in which Spark's streaming file sink lists the files of each batch that it commits."""

import functools
import json
import re
from collections.abc import Sequence
from urllib.parse import unquote

from graphcore.errors import InputError
from pipeline import storage
from pipeline.storage import File

BATCH = re.compile(r".*/(\d+)(\.compact)?")


def committed_by_sink(log: Sequence[File]) -> frozenset[str]:
    """Return the committed files' names. Each has a UUID, so the names still match if the folder has been moved."""
    batches = [(int(match[1]), bool(match[2]), file) for file in log if (match := BATCH.fullmatch(file.path))]
    # A compact batch repeats all that came before it.
    first = max((number for number, is_compact, _ in batches if is_compact), default=0)
    return frozenset().union(*(_names_in(file) for number, _, file in batches if number >= first))


@functools.lru_cache(64)  # a stream meets the same batches at every poll
def _names_in(batch: File) -> frozenset[str]:
    try:
        version, *lines = storage.read_bytes(batch.path).splitlines()
        if version != b"v1":
            raise ValueError("its version is not v1")
        entries = (entry for entry in map(json.loads, filter(None, lines)) if entry["action"] == "add")
        return frozenset(unquote(entry["path"].rpartition("/")[2]) for entry in entries)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"cannot tell from {batch.path} which files Spark has committed ({error}): "
            "restore it, or export the table as plain Parquet"
        ) from None
