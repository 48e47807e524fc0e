"""`graphcore filter` beside nauty's planarg, on all connected graphs of 10 vertices."""

import os
import subprocess
import sys
from pathlib import Path

import workloads
from measuring import Contender, Result, compare, print_table, timed
from whole_job import made_once


def main() -> None:
    """Whole processes, which must print the same bytes. With -n, planarg does not check its own results."""
    geng, planarg = (workloads.nauty(tool) or f"nauty-{tool}" for tool in ("geng", "planarg"))
    graphs = made_once("connected-10.g6", lambda path: subprocess.run([geng, "-qc", "10", path], check=True))
    one_core = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    outputs = set()

    def printing(*command: str | Path) -> Contender:
        def run() -> Result:
            seconds, output = timed(lambda: subprocess.check_output([*command, graphs]))
            outputs.add(output)
            return Result(seconds)

        return run

    ours = [sys.executable, "-m", "pipeline", "filter"]
    results = compare(
        {
            "planarg -n": printing(*one_core, planarg, "-nq"),
            "graphcore filter, on one core": printing(*one_core, *ours),
            "graphcore filter, on all cores": printing(*ours),
        }
    )
    if len(outputs) > 1:
        sys.exit("graphcore filter and planarg print different bytes")
    theirs = results["planarg -n"].seconds
    rows = [[name, f"{one.seconds:.2f}", f"{theirs / one.seconds:.1f}"] for name, one in results.items()]
    print_table("The planar ones of all connected graphs on 10 vertices", ["", "seconds", "times as fast"], rows)
