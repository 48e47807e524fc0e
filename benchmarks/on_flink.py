"""The job on the tests' Flink cluster, beside the local run. It must be started in their network namespace."""

import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pyarrow.parquet as pq
from flink_cluster import flink_cluster
from measuring import HERE, SCRATCH, Contender, Result, compare, print_table, process, workload
from whole_job import ten_edges

KEYS = {"verdicts": ["graph_id"], "blocks": ["graph_id", "block_id"]}


def run_into(name: str, edges: Path, flags: Sequence[str | Path] = ()) -> Contender:
    def run() -> Result:
        shutil.rmtree(SCRATCH / name, ignore_errors=True)
        return process(["-m", "pipeline", "run", "--input", edges, "--output", SCRATCH / name, *flags])()

    return run


def require_same_rows(one: Path, other: Path) -> None:
    for table, keys in KEYS.items():
        first, second = (
            pq.read_table(folder / table).sort_by([(key, "ascending") for key in keys]) for folder in (one, other)
        )
        if not first.equals(second):
            sys.exit(f"Flink and the local run differ in {table}")


def main() -> None:
    edges = workload("medium", 10, shuffle=True)
    with tempfile.TemporaryDirectory() as home, flink_cluster(Path(home), java_flags=()) as cluster:
        cluster.prepare()
        flags: list[str | Path] = ["--config", HERE.parent / "configs" / "flink.toml", *cluster.flags]
        contenders = {
            "local": run_into("local", edges),
            "Flink, ten edges": run_into("tiny", ten_edges(), flags),
            "Flink": run_into("flink", edges, flags),
        }
        contenders["Flink"]()  # Java compiles as it goes
        local, tiny, flink = (result.seconds for result in compare(contenders, same_graphs=False).values())
    require_same_rows(SCRATCH / "local", SCRATCH / "flink")
    header = ["local, seconds", "Flink", "Flink on ten edges", "the difference, over the local run"]
    row = [f"{local:.1f}", f"{flink:.1f}", f"{tiny:.1f}", f"{(flink - tiny) / local:.2f}"]
    print_table("Shuffled medium at scale 10, on two TaskManagers", header, [row])


if __name__ == "__main__":
    main()
