"""One table of awkward input, in a module for each family. `test_cases.py` takes each case through the command."""

from typing import NamedTuple

TRIANGLE = [(1, 2), (2, 3), (3, 1)]
HEADER = "graph_id,src,dst\n"


class Case(NamedTuple):
    """Some files, and what `graphcore run` makes of them in the folder where they lie.

    `files` has text, bytes, a table for Parquet, or a function that writes to the path. The input is the one file, or
    else the folder `in` with all of them, unless the flags name it. A name with ../ lies beside that folder.
    """

    files: dict
    gives: dict | None = None  # each graph's rows
    flags: str = ""
    says: str | None = None  # The run is refused with these words. With `cure`, it then `gives` the graphs.
    cure: str | None = None
    warns: str | None = None  # Without this, there must be no warning.
    marks: tuple = ()
