"""What the workers know about the run that they verify, and what they report back."""

import dataclasses
from collections import Counter
from collections.abc import Mapping

import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from pipeline.settings import ResultOptions
from pipeline.verify.input_files import FileWindows

FAULTS_SHOWN = 10
# The reasons for which a whole graph is rejected.
TOO_LARGE = ("too_many_edges", "too_many_vertices", "too_many_rings")


@dataclasses.dataclass(frozen=True)
class CheckedRun:
    """The run or stream whose output is verified, as its manifests describe it.

    A window is identified by its start, in seconds since 1970. Output without windows has the start 0.
    """

    options: ResultOptions
    ids: IdTypes
    buckets: int
    schemas: Mapping[str, pa.Schema]  # Of each table that is shuffled, by its name.
    recorded_names: Mapping[str, str]  # See `input_files.comparable_names` for these two.
    present_names: Mapping[str, str]
    only_window: int | None  # The window to check, if the output is a single window's folder.
    file_windows: Mapping[str, FileWindows]  # By each input file's path. It is empty unless a stream wrote the output.
    needs_edges: bool  # Whether the run left out the graphs that have only vertex rows.
    has_mixed_limits: bool  # Whether the output merges runs that had different limits on a graph's size.
    # These describe how earlier releases differed.
    is_early: bool  # Releases before 0.3 did not reject a load without a vertex.
    read_early: frozenset[str]  # The paths that such a release read. It knew fewer words for a feed's operations.
    needs_weights: bool  # Releases up to 0.3 rejected an edge without a weight, even if no result depended on it.
    breaks_ties: bool  # In a feed without a key, those releases let the greater of two adds at one position win.
    without_supply: frozenset[int]  # The windows that have no table `supply`, which those releases did not write.

    @property
    def lists_rejected_rows(self) -> bool:
        """Whether the output's table `rejects` should list the unusable input rows.

        This is false for a stream or a single window, since a window's folder lists only the graphs rejected as a
        whole.
        """
        return self.only_window is None and not self.file_windows


@dataclasses.dataclass
class Findings:
    """The counts and the faults that one task of `verify` found. The job's last step adds up those of all tasks."""

    totals: Counter[str]  # Counts to add up over all tasks. The number of faults is under "faults".
    faults: list[str] = dataclasses.field(default_factory=list)  # Messages for the first few faults.
    supply: dict[str, float] = dataclasses.field(default_factory=dict)  # Sums of loads and of unsupplied vertices.
    window: int = 0  # The start of the window to which the sums in `supply` belong.
