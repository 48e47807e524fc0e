"""Count through an output folder's tables, a batch at a time."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.arrays import Array
from graphcore.batches.grouping import Runs, is_among
from graphcore.results.totals import totals_of
from pipeline import storage
from pipeline.layout import STREAM, SUCCESS, is_result, is_shard
from pipeline.output.manifest import find_manifest, read_manifest
from pipeline.parquet_files import open_parquet
from pipeline.summary.outages import harm_of, whole_graphs, worst_of_each_cut, worst_of_each_spur

LARGEST = 10
CUTS = ("cut_vertices", "bridges")
OUTAGES = {"outages": worst_of_each_spur, "double_outages": worst_of_each_cut}
BATCH_ROWS = 1 << 17
# The columns that are shown of a table's worst rows, which are those with the most in the last.
RANKINGS = {
    "blocks": ["graph_id", "block_id", "num_vertices", "num_edges"],
    "cut_vertices": ["graph_id", "vertex", "num_cut_off"],
    "bridges": ["graph_id", "edge_id", "src", "dst", "num_cut_off"],
}


@dataclasses.dataclass
class Overview:
    """An output folder's counts. Sizes go in classes: class k has from 2**(k-1) to 2**k - 1 vertices."""

    totals: Counter[str] = dataclasses.field(default_factory=Counter)
    graphs_by_size: Counter[int] = dataclasses.field(default_factory=Counter)
    planar_by_size: Counter[int] = dataclasses.field(default_factory=Counter)
    blocks_by_size: Counter[int] = dataclasses.field(default_factory=Counter)
    rejects_by_reason: Counter[str] = dataclasses.field(default_factory=Counter)
    worst: dict[str, list[dict[str, Any]]] = dataclasses.field(default_factory=dict)  # rows of the tables in RANKINGS
    windows: int = 0
    is_cumulative: bool = False  # then each graph counts once, as in the latest window that has it


def size_range(size_class: int) -> str:
    least, most = (1 << size_class) // 2, (1 << size_class) - 1
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _size_classes(table: pa.Table) -> dict[int, int]:
    counts = np.bincount(np.frexp(table["num_vertices"].to_numpy())[1])
    return {size_class: count for size_class, count in enumerate(counts.tolist()) if count}


def tally(output: str) -> Overview:
    """Return the overview of a run, a backfill, one window, or all the windows that a stream has published."""
    folders = _finished_folders(output)
    manifest = find_manifest(folders[-1])
    overview = Overview(
        windows=len(folders) - 1, is_cumulative=bool(manifest and manifest["options"].get("cumulative"))
    )
    present = _present_graphs(folders[1:]) if overview.is_cumulative and overview.windows else {}

    def batches(table: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        for folder in folders:
            if folder not in present:
                yield from _batches(folder, table, columns)
            elif len(ids := present[folder]):
                for rows in _batches(folder, table, columns and list(dict.fromkeys(["graph_id", *columns]))):
                    yield rows.filter(is_among(rows["graph_id"].cast(ids.type), ids))

    for table in batches("verdicts", ["is_planar", "num_vertices", "num_cut_vertices", "num_bridges"]):
        overview.totals.update({name: pc.sum(table[f"num_{name}"], min_count=0).as_py() for name in CUTS})
        overview.totals.update(totals_of("verdicts", table))
        overview.graphs_by_size.update(_size_classes(table))
        overview.planar_by_size.update(_size_classes(table.filter(table["is_planar"])))
    for table in batches("blocks", [*RANKINGS["blocks"], "is_planar", "window_start"]):
        overview.totals.update(totals_of("blocks", table))
        overview.blocks_by_size.update(_size_classes(table))
        _keep_worst(overview, "blocks", table.filter(pc.invert(table["is_planar"])))
    for name in CUTS:
        for table in batches(name, [*RANKINGS[name], "window_start"]):
            _keep_worst(overview, name, table)
    for name, choose in OUTAGES.items():
        for table in filter(len, batches(name)):
            found = overview.worst.get(name, []) + choose(table, LARGEST)
            overview.worst[name] = sorted(found, key=harm_of, reverse=True)[:LARGEST]
    for table in batches("rejects", ["reason", "num_rows"]):
        overview.totals.update(totals_of("rejects", table))
        overview.rejects_by_reason.update(
            {row["values"]: row["counts"] for row in table["reason"].value_counts().to_pylist()}
        )
    return overview


def _keep_worst(overview: Overview, name: str, table: pa.Table) -> None:
    measure = RANKINGS[name][-1]
    rows = table.take(pc.sort_indices(table, [(measure, "descending")])[:LARGEST]).to_pylist()
    overview.worst[name] = sorted(overview.worst.get(name, []) + rows, key=lambda row: -row[measure])[:LARGEST]


def _present_graphs(windows: list[str]) -> dict[str, pa.Array]:
    """Return each window's graphs that no later one has. Its rejects count too: they are its oversized graphs."""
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


def _finished_folders(output: str) -> list[str]:
    names = [file.path[len(output) + 1 :] for file in storage.list_files(output)]
    if not any(name.startswith(STREAM) for name in names):
        read_manifest(output)
    windows = [name.rpartition("/")[0] for name in names if name.endswith(f"/{SUCCESS}") and is_result(name)]
    return [output, *(storage.join(output, window) for window in windows)]


def _batches(folder: str, table: str, columns: list[str] | None) -> Iterator[pa.Table]:
    """Yield these columns, where the table has them. Without a list, yield all, and never split a graph."""
    for file in storage.list_files(storage.join(folder, table)):
        if is_shard(file.path):
            with open_parquet(file.path) as parquet:
                present = columns and [column for column in columns if column in parquet.schema_arrow.names]
                batches = map(pa.table, parquet.iter_batches(BATCH_ROWS, columns=present, use_threads=False))
                yield from batches if columns else whole_graphs(batches)
