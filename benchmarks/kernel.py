"""`graphcore.analyze` on one core, beside the peers' bare verdicts on graphs that are already in their own form."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import rustworkx
from measuring import Contender, Result, compare, print_table, timed, workload
from workloads import Pairs

import graphcore

WORKLOADS = ["small", "medium", "giant"]


def graphs_of(table: pa.Table) -> list[Pairs]:
    ends = np.stack([table["src"].to_numpy(), table["dst"].to_numpy()], axis=1)
    return np.split(ends, np.flatnonzero(np.diff(table["graph_id"].to_numpy())) + 1)


def ours(table: pa.Table, **options: Any) -> Contender:
    def run() -> Result:
        seconds, results = timed(lambda: graphcore.analyze(table, **options))
        return Result(seconds, np.asarray(results.verdicts["is_planar"], np.int8))

    return run


def with_rustworkx(graphs: list[Pairs]) -> Contender:
    built: list[Any] = [rustworkx.PyGraph() for _ in graphs]
    for graph, edges in zip(built, graphs, strict=True):
        graph.extend_from_edge_list(list(map(tuple, edges.tolist())))

    def run() -> Result:
        seconds, verdicts = timed(lambda: list(map(rustworkx.is_planar, built)))
        return Result(seconds, np.array(verdicts, np.int8))

    return run


def main() -> None:
    def rows() -> Iterator[list[str]]:
        for name in WORKLOADS:
            table = pq.read_table(workload(name))
            results = compare({"graphcore": ours(table), "rustworkx": with_rustworkx(graphs_of(table))})
            our_time = results["graphcore"].seconds
            yield [
                name,
                *(f"{r.seconds / len(table) * 1e9:,.0f} ({r.seconds / our_time:.1f}x)" for r in results.values()),
            ]

    print_table("Nanoseconds an edge on one core (and times ours)", ["workload", "graphcore", "rustworkx"], rows())
