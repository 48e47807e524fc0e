"""`graphcore.analyze` on one core, beside the peers' bare verdicts, and on two."""

from typing import Any

import numpy as np
import peers
import pyarrow as pa
import pyarrow.parquet as pq
from matplotlib.figure import Figure
from measuring import SCRATCH, Contender, Result, compare, print_table, timed, workload

import graphcore

WORKLOADS = ["small", "medium", "giant"]
PROOFS = "graphcore, with proofs"
LOADING = "(C suite, loading alone)"


def ours(table: pa.Table, threads: int = 1, **options: Any) -> Contender:
    def run() -> Result:
        seconds, results = timed(lambda: graphcore.analyze(table, threads=threads, **options))
        return Result(seconds, np.asarray(results.verdicts["is_planar"], np.int8))

    return run


def nanoseconds_an_edge(name: str) -> dict[str, float]:
    table = pq.read_table(workload(name))
    graphs = peers.graphs_of(table)
    contenders = {
        "graphcore": ours(table),
        PROOFS: ours(table, tables="embeddings,witnesses"),
        "C suite": peers.with_c_suite(graphs),
        LOADING: peers.with_c_suite(graphs, test=False),
        "rustworkx": peers.with_rustworkx(graphs),
    }
    if len(graphs) > 1:  # for one giant, nauty's converter would need n * n bits, and there is no sample to take
        contenders |= {"nauty planarg": peers.with_planarg(graphs), "NetworkX": peers.with_networkx(graphs)}
    return {peer: result.seconds / len(table) * 1e9 for peer, result in compare(contenders, turns=5).items()}


def draw_chart(times: dict[str, dict[str, float]]) -> None:
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    names = [name for name in times["small"] if name != LOADING]
    for axes, (title, column) in zip(
        figure.subplots(1, len(times), sharex=True, sharey=True), times.items(), strict=True
    ):
        values = [column.get(name, np.nan) for name in names]
        bars = axes.barh(names, values, color=["#0072b2", "#56b4e9"] + ["#aaaaaa"] * len(names), log=True)
        axes.bar_label(bars, ["" if np.isnan(value) else f"{value:,.0f}" for value in values], padding=3)
        axes.set(title=title, xlim=(10, 300_000), ylim=(len(names) - 0.4, -0.6))
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("nanoseconds an edge on one core (logarithmic; shorter is faster)", size="medium")
    figure.savefig(SCRATCH / "performance.png", dpi=110)


def main() -> None:
    times = {name: nanoseconds_an_edge(name) for name in WORKLOADS}

    def cell(column: dict[str, float], peer: str) -> str:
        return f"{column[peer]:,.0f} ({column[peer] / column['graphcore']:.1f}x)" if peer in column else "not run"

    rows = [[peer, *(cell(column, peer) for column in times.values())] for peer in times["small"]]
    print_table("Nanoseconds an edge on one core (and times ours)", ["", *WORKLOADS], rows)
    ratios = [
        [name, *(f"{column['C suite'] / column[name]:.2f}" for column in times.values())]
        for name in ("graphcore", PROOFS)
    ]
    print_table("Our speed over the C suite's", ["", *WORKLOADS], ratios)
    draw_chart(times)


def threads() -> None:
    table = pq.read_table(workload("medium"))

    def row(tables: str) -> list[str]:
        one, two = compare({str(count): ours(table, count, tables=tables) for count in (1, 2)}, turns=11).values()
        return [tables, f"{one.seconds / two.seconds:.2f}"]

    header = ["tables", "speed of two threads over one"]
    print_table("`analyze` on medium", header, map(row, ["verdicts", "embeddings,witnesses", "all"]))
