"""Read an output folder's tables. Of cumulative windows, read only each graph's present state."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from graphcore.arrays import Array
from graphcore.batches.grouping import Runs, is_among
from graphcore.errors import InputError
from pipeline import storage
from pipeline.layout import STREAM, SUCCESS, is_result, is_shard
from pipeline.output.manifest import find_manifest, read_manifest
from pipeline.output.staging import Staging
from pipeline.parquet_files import open_parquet
from pipeline.settings import ResultOptions
from pipeline.stream.folder import StreamFolder
from pipeline.stream.journal import Journal
from pipeline.windows import folder_of, start_of

BATCH_ROWS = 1 << 17


class Present:
    """A run, a backfill, one window, or all the windows that a stream has published.

    A graph's present state is its rows, in every table, in the latest window whose verdicts or rejects have it. A graph
    has none if it had expired by the end of the last window.
    """

    def __init__(self, output: str) -> None:
        self.output = output
        last_published = _last_published(output)  # before the listing, which then cannot be behind
        names = [file.path[len(output) + 1 :] for file in storage.list_files(output)]
        own = None if any(name.startswith(STREAM) for name in names) else read_manifest(output)
        self.windows = sorted(
            name.rpartition("/")[0] for name in names if name.endswith(f"/{SUCCESS}") and is_result(name)
        )
        self.manifest = find_manifest(storage.join(output, self.windows[-1])) if self.windows else own
        self.options = ResultOptions.parse(self.manifest["options"] if self.manifest else {})
        self._graphs: dict[str, pa.Array] | None = None
        if last_published or (self.options.cumulative and (self.windows or own)):
            promised = [*(own.get("windows", []) if own else []), *filter(None, [last_published])]
            self._graphs = _present_graphs([storage.join(output, name) for name in self._unexpired_windows(promised)])

    def _unexpired_windows(self, promised: Sequence[str]) -> list[str]:
        """Return the windows that may hold a present state, which must all be there. Each names the one before it."""
        last = max(map(start_of, [*self.windows, *promised]), default=0)

        def matters(name: str) -> bool:
            return not self.options.expire or last - start_of(name) < self.options.expire

        windows = list(filter(matters, self.windows))
        manifests = storage.in_parallel(
            self.output, read_manifest, [storage.join(self.output, name) for name in windows]
        )
        earlier = [manifest["previous"] for manifest in manifests if "previous" in manifest]
        if missing := sorted(set(filter(matters, [*promised, *earlier])) - set(windows)):
            shown = ", ".join(missing[:10]) + (f" and {len(missing) - 10:,} more" if len(missing) > 10 else "")
            raise InputError(
                f"{self.output} lacks the window{'s' if len(missing) > 1 else ''} {shown}, which may hold the present "
                "state of some graphs: restore what was removed, or name the folder of one window"
            )
        return windows

    def batches(self, table: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Yield these columns, where the table has them. Without a list, yield all, and never split a graph."""
        yield from _batches(self.output, table, columns)
        if self._graphs is None:
            for window in self.windows:
                yield from _batches(storage.join(self.output, window), table, columns)
        for folder, ids in (self._graphs or {}).items():
            if len(ids):
                for rows in _batches(folder, table, columns and list(dict.fromkeys(["graph_id", *columns]))):
                    yield rows.filter(is_among(rows["graph_id"].cast(ids.type), ids))


def _last_published(output: str) -> str | None:
    """Return the last window that a cumulative stream remembers to have published."""
    folder = StreamFolder(Staging.new(output))
    if not folder.is_cumulative():
        return None
    (journal := Journal(folder)).catch_up()
    return folder_of(journal.state.last_published) or None


def _present_graphs(windows: Sequence[str]) -> dict[str, pa.Array]:
    """Return each window's graphs that no later one has. Its rejects count too: they are its oversized graphs."""
    if not windows:
        return {}
    ids: list[pa.Array] = []
    places: list[Array] = []

    def keep_the_first() -> None:
        runs = Runs.find(pa.chunked_array(ids), ids[0].type)
        firsts = np.unique(runs.graph_of_rows(), return_index=True)[1]
        ids[:], places[:] = [runs.graph_ids], [np.concatenate(places)[firsts]]

    for place, folder in enumerate(reversed(windows)):  # the latest has the widest types
        for rows in (rows for table in ("verdicts", "rejects") for rows in _batches(folder, table, ["graph_id"])):
            ids.append(rows["graph_id"].chunk(0).cast(ids[0].type if ids else rows.schema.types[0]))
            places.append(np.full(len(rows), place))
        if len(ids) > 1 and sum(map(len, ids)) > 2 * len(ids[0]):
            keep_the_first()
    keep_the_first()
    starts = np.searchsorted(places[0], np.arange(len(windows) + 1))
    return {folder: ids[0][starts[place] : starts[place + 1]] for place, folder in enumerate(reversed(windows))}


def _batches(folder: str, table: str, columns: list[str] | None) -> Iterator[pa.Table]:
    for file in storage.list_files(storage.join(folder, table)):
        if is_shard(file.path):
            with open_parquet(file.path) as parquet:
                present = columns and [column for column in columns if column in parquet.schema_arrow.names]
                batches = map(pa.table, parquet.iter_batches(BATCH_ROWS, columns=present, use_threads=False))
                yield from batches if columns or table == "rejects" else _whole_graphs(batches)


def _whole_graphs(batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Cut one file's rows anew, so that no graph is split. A graph's rows follow one another."""
    waiting: list[pa.Table] = []
    for rows in batches:
        if last := int(np.argmax(Runs.find(rows["graph_id"], rows.schema.types[0]).graph_of_rows())):
            yield pa.concat_tables([*waiting, rows[:last]])
            waiting = []
        waiting.append(rows[last:])
    if waiting:
        yield pa.concat_tables(waiting)
