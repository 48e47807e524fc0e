"""The nightly job: one day out of a hundred, and the comparison of two results."""

import subprocess
import sys
from pathlib import Path

import deltalake
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from measuring import SCRATCH, command, process, stored, workload
from whole_job import print_race

TABLES = "--tables=bridges,cut_vertices"


def one_day() -> None:
    """Each day has a tenth of `medium`. Without the log, the same files are a table in Hive's layout."""
    lake, rows = SCRATCH / "hundred-days", pq.read_table(workload("medium", 0.1, shuffle=True))
    for day in np.datetime64("2026-01-01") + np.arange(100 * (not lake.exists())):
        dated = rows.append_column("day", pa.repeat(str(day), len(rows)))
        deltalake.write_deltalake(lake, dated, partition_by=["day"], mode="append")
    if not (hive := SCRATCH / "hundred-folders").exists():
        for file in lake.glob("day=*/*"):
            (link := hive / file.relative_to(lake)).parent.mkdir(parents=True, exist_ok=True)
            link.hardlink_to(file)
    contenders = {
        "that day's files": command(hive / "day=2026-02-14"),
        "--where, on Hive's folders": command(hive, "--where=day=2026-02-14"),
        "--where, on a Delta table": command(lake, "--where=day=2026-02-14"),
    }
    print_race("One day of 100", contenders, turns=7)


def _results(edges: Path) -> Path:
    folder = edges.with_suffix(".results")
    flags = ["--overwrite", "--skip-unchanged", TABLES]
    arguments = [sys.executable, "-m", "pipeline", "run", "--input", str(edges), "--output", str(folder), *flags]
    subprocess.run(arguments, check=True, capture_output=True)
    return folder


def comparing(scale: int) -> None:
    """The new graphs have lost one edge in a hundred."""
    old = workload("medium", scale, shuffle=True)

    def thinned() -> pa.Table:
        rows = pq.read_table(old)
        return rows.filter(np.random.default_rng(2026).random(len(rows)) > 0.01)

    folders = [_results(edges) for edges in (old, stored(f"thinned-{scale}", thinned))]
    contenders = {
        "run": command(old, TABLES),
        "diff": process(["-m", "pipeline", "diff", *folders, "--output", "OUTPUT"]),
    }
    print_race(f"Two results of shuffled medium at scale {scale}", contenders, same_graphs=False, turns=5)


def main() -> None:
    one_day()
    comparing(1)
    comparing(10)
