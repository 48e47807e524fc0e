"""Find each graph's present state: its rows, in every table, from the last of several folders that has the graph.

A folder has a graph if its `verdicts` or `rejects` list it.
"""

import datetime
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np
import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from graphcore.results.registry import HAS_TABLE, TABLES
from graphcore.results.rejects import NULL_SCENARIO, UNKNOWN_ELEMENT
from graphcore.results.sql import Database, load
from graphcore.support.arrays import Array
from pipeline import storage
from pipeline.report.folders import Folder, open_folder
from pipeline.settings import ResultOptions, flag_of
from pipeline.storage.names import STREAM, SUCCESS, is_result, is_shard
from pipeline.stream.folder import StreamFolder
from pipeline.stream.journal import Journal
from pipeline.windows.fixed import folder_of, start_of
from pipeline.write.manifest import Manifest
from pipeline.write.staging import Staging

# The options that change what the result rows mean, so folders that differ in them cannot be merged. The other options
# only choose the input rows and the tables.
MEANINGFUL = (
    "directed", "multigraph", "split_components", "edge_id_column", "weight_column", "min_weight", "load_column",
    "supply_column", "one_way", "one_way_column",
)  # fmt: skip
DATE = ("date", pa.date32())
# A scenario's rejected row may name a graph that was not in the input.
GRAPHS = f"""
SELECT layer, graph_id, date FROM batch
WHERE graph_id IS NOT NULL AND coalesce(reason, '') NOT IN ('{NULL_SCENARIO}', '{UNKNOWN_ELEMENT}')
"""
WINNERS = """
CREATE TABLE winners AS SELECT graph_id, max(layer) AS layer FROM graphs
GROUP BY graph_id HAVING coalesce(max(date) >= $1::DATE, true)
"""
# A cluster's id is its least vertex, so a later folder may have its vertices under another id.
DROP_OVERLAPPED = """
DELETE FROM winners USING (
    SELECT graph_id, layer FROM members
    JOIN (SELECT vertex, max(layer) AS last FROM members GROUP BY vertex) USING (vertex)
    WHERE layer < last
) AS overlapped WHERE winners.graph_id = overlapped.graph_id AND winners.layer = overlapped.layer
"""
SHARES_KEPT = """
SELECT layer, avg((winners.layer IS NOT NULL)::INT)
FROM graphs LEFT JOIN winners USING (layer, graph_id) GROUP BY layer
"""
KEPT_ROWS = """
SELECT n FROM ids SEMI JOIN (FROM winners WHERE layer = $1) USING (graph_id)
UNION ALL SELECT n FROM ids WHERE graph_id IS NULL AND coalesce(coalesce(date, $2::DATE) >= $3::DATE, true)
"""


class Source:
    """The results under one path that is given to `latest` or `summary`, as a list of finished output folders.

    The path may be the output of a plain run, of one time window, of a batch run in windows (a backfill), or of a
    stream.

    Attributes:
        windows: The names of the windows' folders, if there are any.
        layers: The folders that have graphs, the oldest first. Windows whose graphs have all expired are left out.
        beside: A list of at most one folder, with the rejected rows that belong to no window.
        date: The day of the input, which `latest` writes in the column `date` of these graphs.
    """

    def __init__(self, path: str, date: datetime.date | None = None) -> None:
        self.path, self.date = path, date
        expected = _last_published(path)  # Read before the listing, so that the listing must include it.
        names = storage.sizes_in(path)
        top = [] if any(name.startswith(STREAM) for name in names) else [open_folder(path)]
        self.windows = [name.partition("/")[0] for name in names if name.endswith(f"/{SUCCESS}") and is_result(name)]
        expected += [name for folder in top for name in folder.manifest.get("windows", [])]
        self.layers, self.beside = top, []
        if self.windows or expected:
            self.layers, self.beside = self._open_windows(expected, top), top
        # A stream's own rejects grow while it runs, so no manifest lists them.
        if not top and (rejects := [name for name in names if name.startswith("rejects/") and is_shard(name)]):
            self.beside = [Folder(path, cast(Manifest, {}), {"rejects": rejects})]

    def _open_windows(self, expected: list[str], top: Sequence[Folder]) -> list[Folder]:
        """Open the folders of the time windows that have not expired. Raise InputError if such a folder is missing.

        A window must exist if its name is in `expected`, or if another window's manifest names it as the previous
        window. `top` has the folder above the windows if a batch run wrote them, and is empty for a stream.
        """
        last = max(map(start_of, self.windows + expected))
        expire = self.windows and open_folder(storage.join(self.path, self.windows[-1])).options.expire

        def matters(name: str) -> bool:
            return not expire or last - start_of(name) < expire

        paths = [storage.join(self.path, name) for name in filter(matters, self.windows)]
        layers = storage.in_parallel(self.path, open_folder, paths)
        manifests = [layer.manifest for layer in layers]
        expected += [one["previous"] for one in manifests if "previous" in one]
        # A backfill's windows must be of its own run, and not of one that is replacing it.
        found = {one["window"] for one in manifests if not top or one["run_id"] == top[0].manifest["run_id"]}
        if missing := sorted(set(filter(matters, expected)) - found):
            raise InputError(
                f"{self.path} lacks windows that may hold the present state of some graphs, such as "
                f"{', '.join(missing[:10])}: restore what was removed, or name the folder of one window"
            )
        return layers

    @property
    def ids(self) -> IdTypes:
        """The types of the ids in these results, which are those of the newest folder.

        If there is a table `rejects` outside the windows, its types of graph and vertex ids are used instead. They may
        be wider, since that table also covers windows that are not yet published.
        """
        ids = self.layers[-1].ids
        for rejects in (folder.schema("rejects") for folder in self.beside):
            ids = ids._replace(graph=rejects.field("graph_id").type, vertex=rejects.field("src").type)
        return ids


def _last_published(path: str) -> list[str]:
    """Return a list with the folder name of the last window that the cumulative stream at `path` has published.

    The name comes from the stream's journal. The list is empty if there is no such window, or no cumulative stream.
    """
    folder = StreamFolder(Staging.new(path))
    if "buckets" not in (folder.read_settings() or ()):  # Only a cumulative stream records its buckets.
        return []
    return list(filter(None, [folder_of(Journal(folder).catch_up().last_published)]))


def first_difference(one: ResultOptions, other: ResultOptions) -> str | None:
    """Describe the first difference between two sets of options that changes what the results mean, or return None.

    Only the options in MEANINGFUL are compared.
    """
    for name in MEANINGFUL:
        if vars(one)[name] != vars(other)[name]:
            return f"{flag_of(name)} is {vars(one)[name]} and {vars(other)[name]}"
    return None


class Present:
    """A merged view of several output folders, in which each graph has its rows from the newest folder that has it.

    DuckDB works out which rows to keep from their ids alone. A graph whose latest date is before `since` is dropped.
    With --split-components, a graph is also dropped if a later folder has any of its vertices.
    """

    def __init__(
        self, db: Database, sources: Sequence[Source], ids: IdTypes, since: datetime.date | None = None
    ) -> None:
        self.db, self.sources, self.since, self.graph_id = db, sources, since, ("graph_id", ids.graph)
        self.layers = [(folder, source.date) for source in sources for folder in source.layers]
        self._load("graphs", ["verdicts", "rejects"], [DATE, ("reason", pa.string())], GRAPHS)
        db.execute(WINNERS, [since])
        if len(self.layers) > 1 and self.layers[0][0].options.split_components:
            self._load("members", ["vertices"], [("vertex", ids.vertex)], "FROM batch")
            db.execute(DROP_OVERLAPPED)
        self.shares_kept = dict(db.execute(SHARES_KEPT).fetchall())

    def _load(self, name: str, tables: list[str], columns: list[tuple[str, pa.DataType]], query: str) -> None:
        schema = pa.schema([self.graph_id, *columns, ("layer", pa.int64())])
        parts = (
            _with_values(rows, schema.names, {"layer": layer, "date": date})
            for layer, (folder, date) in enumerate(self.layers)
            for table in tables
            for rows in folder.batches(table, schema.names)
        )
        load(self.db, name, schema, parts, query)

    def batches(self, table: str, columns: list[str]) -> Iterator[pa.Table]:
        """Yield the rows of a table in the merged view: each graph's rows from the newest folder that has the graph.

        A rejected row without a graph id is kept unless its date is before `since`. A rejected row that belongs to no
        window is always kept. `columns` may include `date`, and `has_table_NAME`, which says whether the graph was
        analysed with the table NAME.
        """
        for folder in (folder for source in self.sources for folder in source.beside):
            yield from folder.batches(table, columns)
        for layer, (folder, date) in enumerate(self.layers):
            values = {"date": date, **{HAS_TABLE + name: name in folder.tables for name in TABLES}}
            for rows in self._kept(layer, table, columns):
                yield _with_values(rows, columns, values)

    def _kept(self, layer: int, table: str, columns: list[str]) -> Iterator[pa.Table]:
        """Yield a table's rows from the folder `self.layers[layer]`, without the replaced and the expired graphs."""
        (folder, date), share = self.layers[layer], self.shares_kept.get(layer, 0)
        if table != "rejects" and share in (0, 1):
            yield from folder.batches(table, columns) if share else ()
        elif count := load(
            self.db, "ids", pa.schema([self.graph_id, DATE]), folder.batches(table, ["graph_id", "date"])
        ):
            with tempfile.TemporaryFile() as file:
                stays: Array = np.memmap(file, bool, "w+", shape=count)
            for numbers in self.db.sql(KEPT_ROWS, params=[layer, date, self.since]).to_arrow_reader():
                stays[numbers["n"]] = True
            for rows in folder.batches(table, columns):
                yield rows.filter(stays[: len(rows)])
                stays = stays[len(rows) :]


def _with_values(rows: pa.Table, columns: list[str], values: Mapping[str, object]) -> pa.Table:
    """Append a constant column for each of `columns` that the rows lack and that `values` has a value for."""
    for name in columns:
        if name not in rows.column_names and values.get(name) is not None:
            rows = rows.append_column(name, pa.repeat(values[name], len(rows)))
    return rows
