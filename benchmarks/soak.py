"""Feed a cumulative stream a file a second, and watch its memory: python benchmarks/soak.py MINUTES [FLAG ...]

The flags go to `graphcore stream`. Memory is that of the command and all its children, such as Prism.
"""

import json
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from measuring import print_table

ROWS_PER_FILE, GRAPHS_AT_A_TIME = 200, 2000


def megabytes(group: int) -> float:
    pages = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = path.read_text().rpartition(")")[2].split()
        except OSError:  # the process has ended
            continue
        pages += int(fields[21]) if int(fields[2]) == group else 0
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def drop(inbox: Path, second: int, random: np.random.Generator) -> None:
    """Graphs come and go, and one row in a hundred is five minutes late."""
    ends = random.integers(0, 40, (2, ROWS_PER_FILE))
    times = time.time() - 300 * (random.random(ROWS_PER_FILE) < 0.01)
    graphs = 5 * second + random.integers(0, GRAPHS_AT_A_TIME, ROWS_PER_FILE)
    pq.write_table(pa.table({"graph_id": graphs, "src": ends[0], "dst": ends[1], "time": times}), inbox / ".new")
    (inbox / ".new").rename(inbox / f"{second}.parquet")


def rows_in(output: Path) -> int:
    """By the verdicts: each graph's rows in the latest window that has it."""
    rows: dict[int, int] = {}
    for marker in sorted(output.glob("*/_SUCCESS")):
        for row in pq.read_table(marker.parent / "verdicts").to_pylist():
            rows[row["graph_id"]] = row["num_edges"] + row["num_duplicate_edges"] + row["num_self_loops"]
    return sum(rows.values())


def main(minutes: int, flags: list[str]) -> None:
    folder, random, memory = Path(tempfile.mkdtemp()), np.random.default_rng(2026), []
    inbox, output = folder / "inbox", folder / "windows"
    inbox.mkdir()
    command = [sys.executable, "-m", "pipeline", "stream", "--input", str(inbox), "--output", str(output), *flags]
    command += ["--cumulative", "--window=30s", "--time-column=time", "--delay=5s", "--idle=15s"]
    stream = subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True)
    try:
        started = time.monotonic()
        for second in range(60 * minutes):
            time.sleep(max(started + second - time.monotonic(), 0))
            drop(inbox, second, random)
            if second % 5 == 0:
                memory.append(megabytes(stream.pid))
            if second % 60 == 59:
                print(
                    json.dumps({"minute": second // 60 + 1, "MB": round(statistics.median(memory[-12:]))}),
                    file=sys.stderr,
                )
            if stream.poll() is not None:
                sys.exit(f"the stream ended after {second} seconds")
        time.sleep(45)
    finally:
        os.killpg(stream.pid, signal.SIGKILL)
    early, late = statistics.median(memory[:120][-12:]), statistics.median(memory[-12:])
    row = [
        f"{60 * minutes * ROWS_PER_FILE:,}",
        f"{rows_in(output):,}",
        f"{early:.0f}",
        f"{late:.0f}",
        f"{late / early:.2f}",
    ]
    print_table(
        f"A stream of {minutes} minutes",
        ["rows fed", "in the verdicts", "MB after ten minutes", "at the end", "ratio"],
        [row],
    )
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
