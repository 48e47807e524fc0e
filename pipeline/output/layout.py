"""The names in an output folder."""

import re

SUCCESS = "_SUCCESS"
MANIFEST = "_manifest.json"
STAGING = "_graphcore_staging"
# Only a file of such a name is ever taken for ours, and deleted.
SHARD = re.compile(r"graphcore-[0-9a-f]{12}-\d{5,}\.parquet")


def shard_name(run_id: str, number: int) -> str:
    return f"graphcore-{run_id}-{number:05}.parquet"


def is_shard(path: str) -> bool:
    return bool(SHARD.fullmatch(path.rpartition("/")[2]))
