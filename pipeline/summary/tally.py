"""Count through an output folder's tables, a batch at a time."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.results.totals import totals_of
from pipeline import storage
from pipeline.inputs.formats.parquet_files import open_parquet
from pipeline.layout import STREAM, SUCCESS, is_result, is_shard
from pipeline.output.manifest import read_manifest

LARGEST = 10
BATCH_ROWS = 1 << 17


@dataclasses.dataclass
class Overview:
    """Sizes are numbers of vertices, in classes: class k has those from 2**(k-1) to 2**k - 1."""

    totals: Counter[str] = dataclasses.field(default_factory=Counter)
    graphs_by_size: Counter[int] = dataclasses.field(default_factory=Counter)
    planar_by_size: Counter[int] = dataclasses.field(default_factory=Counter)
    blocks_by_size: Counter[int] = dataclasses.field(default_factory=Counter)
    rejects_by_reason: Counter[str] = dataclasses.field(default_factory=Counter)
    largest_nonplanar: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    windows: int = 0


def size_range(size_class: int) -> str:
    least, most = (1 << size_class) // 2, (1 << size_class) - 1
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _size_classes(table: pa.Table) -> dict[int, int]:
    counts = np.bincount(np.frexp(table["num_vertices"].to_numpy())[1])
    return {size_class: count for size_class, count in enumerate(counts.tolist()) if count}


def tally(output: str) -> Overview:
    """Of a run, a backfill, one window, or all the windows that a stream has published."""
    folders = _finished_folders(output)
    overview = Overview(windows=len(folders) - 1)
    for table in _batches(folders, "verdicts", ["is_planar", "num_vertices"]):
        overview.totals.update(totals_of("verdicts", table))
        overview.graphs_by_size.update(_size_classes(table))
        overview.planar_by_size.update(_size_classes(table.filter(table["is_planar"])))
    columns = ["graph_id", "block_id", "num_vertices", "num_edges", "is_planar", "window_start"]
    for table in _batches(folders, "blocks", columns):
        overview.totals.update(totals_of("blocks", table))
        overview.blocks_by_size.update(_size_classes(table))
        failing = table.filter(pc.invert(table["is_planar"]))
        largest = failing.take(pc.sort_indices(failing, [("num_edges", "descending")])[:LARGEST]).to_pylist()
        overview.largest_nonplanar = sorted(overview.largest_nonplanar + largest, key=lambda row: -row["num_edges"])
        del overview.largest_nonplanar[LARGEST:]
    for table in _batches(folders, "rejects", ["reason", "num_rows"]):
        overview.totals.update(totals_of("rejects", table))
        overview.rejects_by_reason.update(
            {row["values"]: row["counts"] for row in table["reason"].value_counts().to_pylist()}
        )
    return overview


def _finished_folders(output: str) -> list[str]:
    names = [file.path[len(output) + 1 :] for file in storage.list_files(output)]
    if not any(name.startswith(STREAM) for name in names):
        read_manifest(output)
    windows = [name.rpartition("/")[0] for name in names if name.endswith(f"/{SUCCESS}") and is_result(name)]
    return [output, *(storage.join(output, window) for window in windows)]


def _batches(folders: list[str], table: str, columns: list[str]) -> Iterator[pa.Table]:
    for file in (file for folder in folders for file in storage.list_files(storage.join(folder, table))):
        if is_shard(file.path):
            with open_parquet(file.path) as parquet:
                present = [column for column in columns if column in parquet.schema_arrow.names]
                yield from map(pa.table, parquet.iter_batches(BATCH_ROWS, columns=present, use_threads=False))
