"""What the flags of `draw` ask for, beyond how the input is read."""

import dataclasses
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from typing import Self

from graphcore.errors import InputError
from pipeline.report.draw.failures import TypedFailures
from pipeline.settings import JobOptions, absolute, flag_of


@dataclasses.dataclass(frozen=True)
class Request:
    graph_id: Sequence[str]
    path: str
    failures: TypedFailures
    scenario: str | None
    coordinates: tuple[str, str] | None  # the columns of x and y

    @classmethod
    def of(cls, flags: Namespace, options: JobOptions) -> Self:
        if (flags.x_column is None) != (flags.y_column is None) or "" in (flags.x_column, flags.y_column):
            raise InputError("a map needs both --x-column and --y-column: name a column with each, or leave both out")
        if any(len(texts) > 1 for texts in flags.outage_edge):
            raise InputError(
                "--outage-edge takes one id: give two ends to --outage-between, or several ids to --outage-edge-id"
            )
        edge_ids = [*flags.outage_edge_id, *(text for [text] in flags.outage_edge)]
        failures = TypedFailures(flags.outage_vertex, edge_ids, flags.outage_between)
        coordinates = (flags.x_column, flags.y_column) if flags.x_column else None
        request = cls(flags.graph_id or ["0"], absolute(flags.picture), failures, flags.scenario, coordinates)
        request.check(options)
        return request

    @property
    def format(self) -> str:
        return self.path.rpartition(".")[2].lower()

    def check(self, options: JobOptions) -> None:
        if self.format not in ("svg", "png"):
            raise InputError(f"cannot tell the picture's format from {self.path}: end its name with .svg or .png")
        if any(self.failures) and not options.supply_column:
            raise InputError("an outage needs --supply-column: add that, or leave the outage out")
        if self.failures.edge_ids and not options.edge_id_column:
            raise InputError("an edge's id needs --edge-id-column: add that, or name two ends with --outage-between")
        if self.scenario is not None and not options.scenarios:
            raise InputError("--scenario needs --scenarios: give the table that says what fails in it")
        if self.scenario is not None and any(self.failures):
            raise InputError("--scenario says what fails, so it excludes the --outage flags: leave it or them out")

    def without_effect(self, options: JobOptions, flags: Mapping[str, object]) -> Iterator[str]:
        """Yield a warning for each flag that has no effect. A job file may be a run's, so its keys get none."""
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
