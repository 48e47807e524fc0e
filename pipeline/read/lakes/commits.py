"""List the commits of a Delta table. When its change feed is read, each of them is one input file."""

import re
from collections.abc import Iterable

from graphcore.errors import InputError
from pipeline.storage import File

COMMIT = re.compile(r"(.*)/_delta_log/(\d{20})\.json")
AS_SNAPSHOT = "(snapshot)"  # the name of a commit that stands for all the rows of its version
WITHOUT_HISTORY = (
    "for the table as it is now, run without --feed, or start a stream in a new folder with --from-snapshot"
)


def commits_among(files: Iterable[File], folder: str) -> dict[int, File]:
    matches = ((COMMIT.fullmatch(file.path), file) for file in files)
    return {int(match[2]): file for match, file in matches if match and match[1] == folder}


def unbroken(commits: dict[int, File], first: int, last: int, folder: str) -> list[File]:
    """Return the commits from `first` to `last`, which must all be there."""
    for version in (version for version in range(first, last + 1) if version not in commits):
        raise InputError(
            f"the log of {folder} no longer has version {version}, so its changes are not known: {WITHOUT_HISTORY}"
        )
    return [commits[version] for version in range(first, last + 1)]
