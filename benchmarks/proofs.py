"""What the proofs cost."""

from collections.abc import Iterator
from pathlib import Path

import networkx
import pyarrow.compute as pc
import pyarrow.parquet as pq
from kernel import ours
from measuring import HERE, Result, compare, print_table, timed, workload

ROME = HERE.parent.parent / "shared" / "data" / "rome.parquet"
SAMPLE_EVERY = 100


def embeddings() -> Iterator[list[str]]:
    for name in ["medium", "giant"]:
        table = pq.read_table(workload(name))
        results = compare({"verdicts": ours(table), "embeddings": ours(table, tables="embeddings")})
        plain, embedded = (result.seconds for result in results.values())
        yield [name, f"{plain:.2f}", f"{embedded:.2f}", f"{embedded / plain:.1f}"]


def witnesses(path: Path) -> list[str]:
    table = pq.read_table(path)
    ids = table["graph_id"].unique()
    sample = [table.filter(pc.field("graph_id") == graph_id).drop_null() for graph_id in ids[::SAMPLE_EVERY]]
    graphs = [networkx.Graph(zip(rows["src"].to_pylist(), rows["dst"].to_pylist(), strict=True)) for rows in sample]

    def with_networkx() -> Result:
        seconds, _ = timed(lambda: [networkx.check_planarity(graph, counterexample=True) for graph in graphs])
        return Result(seconds * len(ids) / len(graphs))

    results = compare({"graphcore": ours(table, tables="witnesses"), "NetworkX": with_networkx})
    our_time, their_time = (result.seconds for result in results.values())
    return [f"{our_time:.2f}", f"{their_time:.0f}", f"{their_time / our_time:.0f}"]


def main() -> None:
    print_table("Seconds with embeddings", ["workload", "verdicts", "with embeddings", "ratio"], embeddings())
    if ROME.exists():
        header = ["graphcore", f"NetworkX, from every {SAMPLE_EVERY}th graph", "ratio"]
        print_table("Seconds for the witnesses of the Rome graphs", header, [witnesses(ROME)])
    else:
        print(f"\nThe witnesses are not measured: there is no {ROME}")
