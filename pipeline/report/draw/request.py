"""The flags of `draw` that say what to draw, as opposed to how the input is read."""

import dataclasses
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from typing import Self

from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from pipeline.report.draw.graph_rows import parse_id
from pipeline.report.draw.outage import Failure
from pipeline.settings import JobOptions, absolute, flag_of

# By the first key, in alphabetical order, of an entry of `Request.outages`: its flag, and its words in an error.
OUTAGE_FLAGS = {
    "vertex": ("--outage-vertex", "vertex {vertex!r}"),
    "edge_id": ("--outage-edge-id", "edge with the id {edge_id!r}"),
    "dst": ("--outage-between", "edge between {src!r} and {dst!r}"),
}


@dataclasses.dataclass(frozen=True)
class Request:
    """The graph to draw, the file to write, and the failures and coordinates to show."""

    graph_id: Sequence[str]
    path: str
    scenario: str | None
    columns: tuple[str, str] | None  # The columns of the x and y coordinates.
    outages: list[dict[str, str]]  # Each has the text of a `vertex`, of an `edge_id`, or of a `src` and a `dst`.

    @classmethod
    def of(cls, flags: Namespace, options: JobOptions) -> Self:
        """Build the request from the parsed command line. Raise InputError if its flags do not fit together."""
        if (flags.x_column is None) != (flags.y_column is None) or "" in (flags.x_column, flags.y_column):
            raise InputError("a map needs both --x-column and --y-column: name a column with each, or leave both out")
        if any(len(texts) > 1 for texts in flags.outage_edge):
            raise InputError(
                "--outage-edge takes one id: give two ends to --outage-between, or several ids to --outage-edge-id"
            )
        edge_ids = [*flags.outage_edge_id, *(text for [text] in flags.outage_edge)]
        outages = [{"vertex": text} for text in flags.outage_vertex] + [{"edge_id": text} for text in edge_ids]
        outages += [{"src": src, "dst": dst} for src, dst in flags.outage_between]
        columns = (flags.x_column, flags.y_column) if flags.x_column else None
        request = cls(flags.graph_id or ["0"], absolute(flags.picture), flags.scenario, columns, outages)
        if request.format not in ("svg", "png", "parquet"):
            raise InputError(f"cannot tell the format of {request.path}: end its name with .svg, .png or .parquet")
        if outages and not options.supply_column:
            raise InputError("an outage needs --supply-column: add that, or leave the outage out")
        if edge_ids and not options.edge_id_column:
            raise InputError("an edge's id needs --edge-id-column: add that, or name two ends with --outage-between")
        if flags.scenario is not None and not options.scenarios:
            raise InputError("--scenario needs --scenarios: give the table that says what fails in it")
        if flags.scenario is not None and outages:
            raise InputError("--scenario says what fails, so it excludes the --outage flags: leave it or them out")
        return request

    @property
    def format(self) -> str:
        return self.path.rpartition(".")[2].lower()

    def failures(self, ids: IdTypes) -> list[Failure]:
        """Return the vertices and edges that the --outage flags name, with the ids converted to the input's types.

        Each comes with the error message to show if the graph does not have that vertex or edge.
        """
        failures = []
        for texts in self.outages:
            flag, what = OUTAGE_FLAGS[min(texts)]
            id_type = ids.edge if "edge_id" in texts else ids.vertex
            failure = {name: parse_id(text, id_type, flag)[0].as_py() for name, text in texts.items()}
            failures.append((failure, f"the graph has no {what.format_map(texts)}: check {flag}"))
        return failures

    def without_effect(self, options: JobOptions, flags: Mapping[str, object]) -> Iterator[str]:
        """Yield a warning for each command-line flag that does nothing in `draw`.

        The keys of a job file get no warning, since the same file may also serve `run`.
        """
        idle = {name: reason for name, reason in options.idle_options().items() if name in ("date", "multigraph")}
        if self.scenario is None:
            idle["scenarios"] = "name the one to draw with --scenario"
        if not options.supply_column:
            idle["load_column"] = "only an outage has loads, and that needs --supply-column"
        if not options.vertex_limit:
            idle["max_subgraph_vertices"] = "it is for --planar-subgraph"
            if options.min_weight is None:
                idle["weight_column"] = "add --min-weight or --planar-subgraph"
        for name, reason in idle.items():
            if flags.get(name):
                yield f"{flag_of(name)} has no effect: {reason}"
