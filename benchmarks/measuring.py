"""Take turns, take medians, and print them."""

import dataclasses
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import workloads
from numpy.typing import NDArray

HERE = Path(__file__).parent
SCRATCH = HERE.parent / "build" / "bench"


@dataclasses.dataclass(frozen=True)
class Result:
    seconds: float
    verdicts: NDArray[Any] | None = None  # by graph id; -1 for a graph that was left out of a sample
    megabytes: float = 0


Contender = Callable[[], Result]


def compare(contenders: Mapping[str, Contender], same_graphs: bool = True, turns: int = 3) -> dict[str, Result]:
    """Each one's median. They run in turn, so that a slow spell of the machine hits them all."""
    rounds = [{name: run() for name, run in contenders.items()} for _ in range(turns)]
    if same_graphs:
        require_agreement({name: r.verdicts for name, r in rounds[0].items() if r.verdicts is not None})
    return {
        name: Result(
            statistics.median(results[name].seconds for results in rounds),
            megabytes=statistics.median(results[name].megabytes for results in rounds),
        )
        for name in contenders
    }


def require_agreement(verdicts: Mapping[str, NDArray[Any]]) -> None:
    """A slow peer may get a smaller input, but then we get that one too."""
    for name, found in verdicts.items():
        others = [other for key, other in verdicts.items() if key != name and len(other) == len(found)]
        if (len(verdicts) > 1 and not others) or any(((found ^ other) == 1).any() for other in others):
            sys.exit(f"{name} disagrees with the others on the verdicts")


def stored(name: str, make: Callable[[], pa.Table]) -> Path:
    path = SCRATCH / f"{name}.parquet"
    if not path.exists():
        SCRATCH.mkdir(parents=True, exist_ok=True)
        pq.write_table(make(), path.with_suffix(".part"), row_group_size=500_000)
        path.with_suffix(".part").rename(path)
    return path


def workload(name: str, scale: float = 1, shuffle: bool = False) -> Path:
    return stored(f"{name}-{scale:g}{'-shuffled' * shuffle}", lambda: workloads.make(name, scale, shuffle))


def process(arguments: Sequence[str | Path], cores: int | None = None) -> Contender:
    """A Python program as a whole, from start to exit. The argument "OUTPUT" stands for a new folder."""

    def run() -> Result:
        output = SCRATCH / "output"
        shutil.rmtree(output, ignore_errors=True)
        command = [sys.executable, *(str(output if argument == "OUTPUT" else argument) for argument in arguments)]
        if cores:
            command = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores])), *command]
        # A child of this large process would count its pages in its own peak, so a small one starts it.
        report = subprocess.run([sys.executable, "-S", HERE / "stopwatch.py", *command], capture_output=True, text=True)
        if report.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{report.stderr}")
        seconds, kilobytes = map(float, report.stdout.split())
        verdicts = None
        if (output / "verdicts").exists() and "diff" not in arguments:
            verdicts = np.asarray(pq.read_table(output / "verdicts").sort_by("graph_id")["is_planar"], np.int8)
        return Result(seconds, verdicts, kilobytes * 1024 / 1e6)

    return run


def command(edges: Path, *flags: str | Path, cores: int | None = None) -> Contender:
    return process(["-m", "pipeline", "run", "--input", edges, "--output", "OUTPUT", *flags], cores)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    value = work()
    return time.perf_counter() - started, value


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
