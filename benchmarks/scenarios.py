"""Scenarios beside a search for each; and `dependencies` and one-way `outages` beside plain `outages`."""

import sys
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import workloads
from kernel import ours
from measuring import Result, compare, print_table, timed
from real import SHARED
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import graphcore

SAMPLED = 100
GRID: dict[str, Any] = {"edge_id_column": "branch", "load_column": "load_mw", "supply_column": "has_generator"}


def grids() -> tuple[pa.Table, pa.Table]:
    lines, buses = (pq.read_table(SHARED / "data" / f"pglib-opf.{name}.parquet") for name in ("lines", "buses"))
    return lines, buses


def beside_searches(name: str, sizes: Any, has_distinct_lines: bool) -> list[str]:
    """Scenario s takes sizes[s] lines of the largest grid. The loop gets them as places, and its ends as numbers."""
    lines, buses = grids()
    counts = lines["graph_id"].value_counts()
    largest = counts.field("values")[np.argmax(counts.field("counts"))]
    lines, buses = (table.filter(pc.field("graph_id") == largest) for table in (lines, buses))
    sizes, rng = sizes(len(lines)), np.random.default_rng(0)
    if has_distinct_lines:
        places = np.concatenate([rng.choice(len(lines), size, replace=False) for size in sizes])
    else:
        places = rng.integers(len(lines), size=sizes.sum())
    scenarios = pa.table({"scenario": np.repeat(np.arange(len(sizes)), sizes), "edge_id": lines["branch"].take(places)})
    src, dst = (pc.index_in(lines[end], buses["vertex"]).to_numpy() for end in ("src", "dst"))
    supplies, load = np.flatnonzero(buses["has_generator"]), buses["load_mw"].to_numpy()

    def supplied(failed: Any) -> Any:
        kept = np.ones(len(src), bool)
        kept[failed] = False
        count, part = connected_components(coo_array((kept[kept], (src[kept], dst[kept])), (len(load),) * 2), False)
        return (np.bincount(part[supplies], minlength=count) > 0)[part]

    found = graphcore.analyze(lines, vertices=buses, scenarios=scenarios, **GRID).scenarios
    assert found is not None
    sample, before = np.split(places, np.cumsum(sizes)[:SAMPLED])[:SAMPLED], supplied([])

    def loop() -> Result:
        seconds, lost = timed(lambda: [load[before > supplied(failed)].sum() for failed in sample])
        if not np.allclose(lost, found["load_unsupplied"][:SAMPLED]):
            sys.exit("SciPy loses other loads")
        return Result(seconds * len(sizes) / SAMPLED)

    options = {"vertices": buses, "scenarios": scenarios, **GRID}
    contenders = {"loop": loop, "ours": ours(lines, **options), "named": ours(lines, tables="unsupplied", **options)}
    peer, *others = compare(contenders, same_graphs=False).values()
    return [name, f"{others[0].seconds:.2f}", *(f"{peer.seconds / one.seconds:,.1f}" for one in others)]


def beside_outages(supply: str) -> list[str]:
    lines, buses = grids()
    lines = lines.append_column("valve", [np.random.default_rng(0).random(len(lines)) < 0.1])
    options: dict[str, Any] = GRID | {"vertices": buses, "supply_column": supply}
    contenders = {
        "outages": ours(lines, tables="outages", **options),
        "dependencies": ours(lines, tables="dependencies", **options),
        "some": ours(lines, tables="outages", one_way_column="valve", **options),
        "all": ours(lines, tables="outages", one_way=True, **options),
    }
    plain, *others = compare(contenders, turns=31).values()
    return [supply, *(f"{one.seconds / plain.seconds:.2f}" for one in others)]


def scaling(shape: str) -> list[str]:
    """The scenarios grow with the graph: one of three lines for each ten vertices."""

    def contender(size: int, kind: str) -> Any:
        ends = getattr(workloads, shape, None) or workloads.SHAPES[shape]
        edges = pa.table(list(ends(size).T.copy()), ["src", "dst"])
        options: dict[str, Any] = {"vertices": {"vertex": [0], "is_fed": [True]}, "supply_column": "is_fed"}
        if kind == "scenarios":
            failed = edges.take(np.random.default_rng(0).integers(len(edges), size=size // 10 * 3))
            return ours(edges, scenarios=failed.append_column("scenario", [np.arange(len(failed)) // 3]), **options)
        return ours(edges, tables=kind, one_way=kind == "outages", **options)

    row = [shape]
    for kind in ("scenarios", "dependencies", "outages"):
        small, large = compare({str(size): contender(size, kind) for size in (10**5, 10**6)}, turns=7).values()
        row.append(f"{large.seconds / small.seconds:.1f}")
    return row


def main() -> None:
    warnings.filterwarnings("ignore", ".* (are on no edge|have no supply)")
    if (SHARED / "data").is_dir():
        rows = [
            beside_searches("100,000 of 1 to 5 lines", lambda _: np.arange(100_000) % 5 + 1, False),
            beside_searches("1,000 of a tenth of the lines", lambda lines: np.full(1000, lines // 10), True),
        ]
        header = ["scenarios", "seconds", "our speed over SciPy's", "with unsupplied"]
        print_table("Scenarios on the largest power grid, on one core", header, rows)
        header = ["supply", "dependencies", "outages, a tenth one-way", "outages, all one-way"]
        print_table("Time over that of outages", header, map(beside_outages, ["is_slack", "has_generator"]))
    header = ["", "scenarios", "dependencies", "one-way outages"]
    print_table("A million vertices, over a tenth as many", header, map(scaling, ["ring", "ladder", "path"]))
