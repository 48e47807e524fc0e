"""What the tables of outages cost, beside the bare analysis and beside a search for each failure."""

import sys
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import workloads
from kernel import ours
from measuring import compare, print_table, timed
from real import SHARED
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import graphcore

BOTH = "outages,double_outages"
FAILURES_SAMPLED = 20  # in each grid


def searches(lines: pa.Table, buses: pa.Table, options: dict[str, Any]) -> float:
    """Return the seconds that a search for each single failure would take, from a sample that must agree with ours."""
    outages = graphcore.analyze(lines, tables="outages", **options).outages
    assert outages is not None
    expected = {(row["graph_id"], row["edge_id"]): row["num_unsupplied"] for row in outages.to_pylist()}
    rng, total = np.random.default_rng(0), 0.0
    for grid in lines["graph_id"].unique().to_pylist():
        edges, vertices = (table.filter(pc.field("graph_id") == grid) for table in (lines, buses))
        src, dst = (pc.index_in(edges[end], vertices["vertex"]).to_numpy() for end in ("src", "dst"))
        is_supply = vertices[options["supply_column"]].to_numpy()

        def num_supplied(failed: int, src: Any = src, dst: Any = dst, is_supply: Any = is_supply) -> int:
            kept = np.arange(len(src)) != failed
            links = coo_array((kept[kept], (src[kept], dst[kept])), shape=(len(is_supply),) * 2)
            part = connected_components(links, directed=False)[1]
            return int(np.isin(part, part[is_supply]).sum())

        before, failures = num_supplied(-1), rng.integers(len(edges), size=FAILURES_SAMPLED).tolist()
        seconds, after = timed(lambda: list(map(num_supplied, failures)))  # noqa: B023
        if [before - one for one in after] != [
            expected.get((grid, edges["branch"][one].as_py()), 0) for one in failures
        ]:
            sys.exit(f"SciPy has other outages for {grid}")
        total += seconds / FAILURES_SAMPLED * (len(edges) + len(vertices))
    return total


def on_real_grids(supply: str) -> list[str]:
    lines, buses = (pq.read_table(SHARED / "data" / f"pglib-opf.{name}.parquet") for name in ("lines", "buses"))
    options: dict[str, Any] = {
        "vertices": buses,
        "edge_id_column": "branch",
        "load_column": "load_mw",
        "supply_column": supply,
    }
    contenders = {tables: ours(lines, tables=tables, **options) for tables in ("verdicts", "outages", BOTH)}
    edges_alone, bare, *others = (
        one.seconds for one in compare({"edges": ours(lines)} | contenders, turns=31).values()
    )
    ratios = [f"{seconds / base:.2f}" for base in (bare, edges_alone) for seconds in others]
    return [supply, *ratios, f"{searches(lines, buses, options) / others[0]:,.0f}"]


def scaling(shape: str) -> list[str]:
    tables = [pa.table(list(getattr(workloads, shape)(size).T.copy()), ["src", "dst"]) for size in (100_000, 1_000_000)]
    options: dict[str, Any] = {"vertices": {"vertex": [0], "is_fed": [True]}, "supply_column": "is_fed", "tables": BOTH}
    small, large = compare({str(len(table)): ours(table, **options) for table in tables}, turns=7).values()
    rows = [len(graphcore.analyze(table, **options).double_outages or ()) for table in tables]
    return [shape, f"{large.seconds:.2f}", f"{large.seconds / small.seconds:.1f}", f"{rows[1] / rows[0]:.1f}"]


def main() -> None:
    warnings.filterwarnings("ignore", ".* are on no edge")
    if (SHARED / "data").is_dir():
        header = [
            "supply",
            "outages",
            "both tables",
            "outages, over the lines alone",
            "both, over the lines alone",
            "our speed over a search for each single failure",
        ]
        print_table(
            "Time over that of the bare analysis, on the power grids",
            header,
            map(on_real_grids, ["is_slack", "has_generator"]),
        )
    header = ["", "seconds", "over a tenth as many", "rows, over a tenth as many"]
    print_table("Outages of a million vertices", header, map(scaling, ["ring", "ladder"]))
