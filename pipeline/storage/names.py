"""The names in an output folder."""

import re

WINDOW_FOLDER = re.compile(r"\d{8}T\d{6}Z")


SUCCESS = "_SUCCESS"
MANIFEST = "_manifest.json"
STAGING = "_graphcore_staging"
STREAM = "_graphcore_stream"
# Only a file of such a name is ever taken for ours, and deleted.
SHARD = re.compile(r"graphcore-[0-9a-f]{12}-\d{5,}\.parquet")


def shard_name(run_id: str, number: int) -> str:
    return f"graphcore-{run_id}-{number:05}.parquet"


def is_shard(path: str) -> bool:
    return bool(SHARD.fullmatch(path.rpartition("/")[2]))


def is_result(name: str) -> bool:
    """Whether this path within an output folder is a shard or marker of its own, not of a folder nested in it."""
    parts = name.split("/")
    if len(parts) > 1 and WINDOW_FOLDER.fullmatch(parts[0]):
        del parts[0]
    return parts in ([SUCCESS], [MANIFEST]) or (len(parts) == 2 and is_shard(name))
