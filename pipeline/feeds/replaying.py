"""What a worker does with one bucket of a feed's changes: apply them, and send the remaining rows to their graphs."""

import dataclasses
from collections.abc import Iterable, Iterator

from graphcore.batches.scenario_chunks import SCENARIO_CHUNK, OtherChunks
from graphcore.feeds.effects import Effects, changes_in
from graphcore.support.notices import merged
from pipeline.runtime.elements import Bucket, Chunk, across_windows
from pipeline.tasks import Tasks
from pipeline.windows.fixed import with_window
from pipeline.windows.history import History
from pipeline.write.staging import TaskReport


@dataclasses.dataclass(frozen=True)
class Replaying:
    """The workers' functions that apply a change feed's inserts, updates and deletes, in the step `ReplayChanges`."""

    tasks: Tasks

    def replay(self, group: Bucket) -> Iterator[Chunk | TaskReport]:
        """Apply in order the changes of a change feed that the shuffle by primary key has put into one bucket.

        Yield reports, and the rows that exist after the changes, as chunks for the shuffle by graph. With cumulative
        windows, the chunks have the rows that each window adds and withdraws.
        """
        tasks = self.tasks
        if tasks.options.cumulative:
            return across_windows(tasks.backfill(self.extend, group), tasks.buckets)
        return self._beside_scenarios(*group) if tasks.options.scenarios else self._replayed(group[1])

    def _replayed(self, chunks: Iterable[bytes]) -> Iterator[Chunk | TaskReport]:
        """Apply a feed's changes in a job without time windows. Yield a report, and the resulting rows as chunks."""
        ids, options = self.tasks.ids, self.tasks.options
        return self._sent_on(Effects.of(changes_in(chunks, ids, options), ids, options), None)

    def _beside_scenarios(self, key: int, chunks: Iterable[bytes]) -> Iterator[Chunk | TaskReport]:
        """Apply the feed's changes in a bucket whose `chunks` may also hold rows of --scenarios files.

        The chunks of scenarios are yielded unchanged under `key`, since they were put into buckets by graph id already.
        """
        yield from (Chunk(key, chunk) for chunk in chunks if chunk.startswith(SCENARIO_CHUNK))
        if any(changes := OtherChunks(chunks)):
            yield from self._replayed(changes)

    def extend(self, history: History, window: int, chunks: Iterable[bytes]) -> Iterator[Chunk | TaskReport]:
        """Apply one bucket of a time window's changes to the state that earlier windows left for their primary keys.

        That state is in `history`, and `window` is the window's start. Yield a report, and the chunks for the shuffle
        by graph.
        """
        changes = changes_in(chunks, history.ids, history.options)
        return self._sent_on(history.add_changes(window, changes), window)

    def _sent_on(self, effects: Effects, window: int | None) -> Iterator[Chunk | TaskReport]:
        """Pass on the result of applying a feed's changes: yield a report, and then its rows as chunks keyed by graph.

        The changes that were rejected are first written to the staging folder. `window` is their window's start, or
        None.
        """
        tasks = self.tasks
        rejects = [{"rejects": with_window(effects.rejects, window, tasks.options.window)}]
        report = tasks.staging.for_window(window).write(rejects if len(effects.rejects) else [])
        report.totals.update(effects.totals)
        yield dataclasses.replace(report, notices=merged(effects.notices), feed=effects.summary)
        yield from (Chunk(tasks.key(window, bucket), chunk) for bucket, chunk in effects.chunks(tasks.buckets))
