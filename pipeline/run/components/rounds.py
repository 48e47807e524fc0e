"""The launcher's part. Beam has no loops, so each round is a job, with files in the staging between them."""

import dataclasses
import json
from collections.abc import Callable, Iterable
from typing import Any

from graphcore.batches.chunks import bucket_count
from graphcore.errors import GraphcoreError
from pipeline import storage
from pipeline.engine.skeleton import BatchJob
from pipeline.inputs.plan import Plan
from pipeline.output.claim import require_claim
from pipeline.output.staging import Shard, Staging, TaskReport
from pipeline.run.components.contraction import EDGES, LABELS, MEMBERS, Contraction
from pipeline.run.components.rows import RowWork
from pipeline.run.work import Reading, Work
from pipeline.settings import RunOptions

Job = BatchJob[Any, TaskReport]


@dataclasses.dataclass(frozen=True)
class _Listing:
    """The last step of a job, which lists the files of the tasks that succeeded for the launcher.

    If no more than `max_edges` edges are left, it ends the rounds: it labels their components.
    """

    staging: Staging
    path: str
    max_edges: int

    def __call__(self, reports: Iterable[TaskReport]) -> None:
        require_claim(self.staging)
        files = [shard for report in reports for shard in report.shards]
        if 0 < _num_rows(files, EDGES) <= self.max_edges:
            labels = Contraction(self.staging, 1).label_the_rest(_paths(files, EDGES))
            files = [*(file for file in files if file.table != EDGES), *labels.shards]
        storage.write_once(self.path, json.dumps(files).encode())

    def files(self) -> list[Shard]:
        if (listed := storage.read_if_there(self.path)) is None:
            raise GraphcoreError(f"a round ended without writing to {self.staging.output}: was the job cancelled?")
        return [Shard(*file) for file in json.loads(listed)]


def _paths(files: Iterable[Shard], kind: str) -> list[str]:
    return [file.staged_path for file in files if file.table == kind]


def _num_rows(files: Iterable[Shard], kind: str) -> int:
    return sum(file.num_rows for file in files if file.table == kind)


class Rounds:
    """Runs the jobs that label the components. `num_rounds` is 0 for a table that one task can take."""

    def __init__(self, plan: Plan, options: RunOptions, staging: Staging, execute: Callable[[Job], object]) -> None:
        self.plan, self.options, self.staging, self.execute = plan, options, staging, execute
        is_small = plan.num_rows <= options.max_task_edges
        contraction = Contraction(staging, 1) if is_small else self._contraction(plan.num_rows)
        most_held = max(options.max_graph_edges, 2 * plan.num_rows if is_small else 0)
        self.rows = RowWork(Work(Reading(options, plan.ids, contraction.buckets), staging), contraction, most_held)
        rounds = [] if is_small else self._contract()
        self.num_rounds = len(rounds)
        self.labels = self._label(rounds)

    def last_job(self, finish: Callable[[Iterable[TaskReport]], None]) -> Job:
        """Return the job that reads the input again, and analyses its components."""
        rows, sources = self.rows, [*self.plan.reads, *self.labels]
        route = rows.route if self.num_rounds else None
        return BatchJob(sources, rows.read_rows, rows.analyze, finish, "analyze", rows.contraction.buckets, route)

    def _contract(self) -> list[list[Shard]]:
        """Run rounds until no edge is left, and return the files of each."""
        rounds = [self._round(1, self.plan.reads, self.rows.read_pairs, self.rows.contraction)]
        while edges := _paths(rounds[-1], EDGES):
            contraction = self._contraction(_num_rows(rounds[-1], EDGES))
            rounds.append(self._round(len(rounds) + 1, edges, contraction.read_edges, contraction))
            storage.delete(edges, up_to=self.staging.path)
        return rounds

    def _round(self, number: int, sources: list[Any], read: Callable[[Any], Any], steps: Contraction) -> list[Shard]:
        listing, title = self._listing(), f"round {number}"
        self.execute(
            BatchJob(sources, read, steps.contract, listing, "contract", steps.buckets, steps.choose_leaders, title)
        )
        return listing.files()

    def _label(self, rounds: list[list[Shard]]) -> list[str]:
        """Hand the labels down from the last round's leaders to the input's vertices, and return their files."""
        labels = _paths(rounds[-1], LABELS) if rounds else []
        for number, files in reversed(list(enumerate(rounds, 1))):
            if sources := [*_paths(files, MEMBERS), *labels]:
                steps, listing = self._contraction(_num_rows(files, MEMBERS)), self._listing()
                title = f"round {number} of {len(rounds)}"
                self.execute(
                    BatchJob(
                        sources, steps.read_keys, steps.label_members, listing, "label", steps.buckets, None, title
                    )
                )
                labels = _paths(listing.files(), LABELS)
                storage.delete(sources, up_to=self.staging.path)
        return labels

    def _contraction(self, num_rows: int) -> Contraction:
        return Contraction(self.staging, self.options.buckets or max(2, bucket_count(num_rows)))

    def _listing(self) -> _Listing:
        return _Listing(self.staging, self.staging.new_file(), self.options.max_task_edges)
