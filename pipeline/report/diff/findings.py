"""What a comparison found: counts, and the worst few cases of each kind. As JSON, and as a morning's report."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphcore.edges.id_types import python_rows
from graphcore.results.differences import CHANGES, CLUSTERS, alerts_in, totals_by
from graphcore.support.arrays import Array
from graphcore.support.doubts import load_text
from pipeline.console import counted
from pipeline.report.summary.display import aligned, as_json, failure_text, id_text

SHOWN = 10
Row = dict[str, Any]
TITLES = {
    "nonplanar": "Newly not planar",
    "disconnected": "Newly split",
    "missing": "Gone",
    "outage": "New single points of failure",
    "bridge": "New bridges",
    "cut_vertex": "New cut vertices",
    "merged": "Clusters that merged",
    "fell_apart": "Clusters that fell apart",
}
# The columns that are shown, where a row has them. Cases are ranked by them, in this order.
MEASURES = {
    "nonplanar": {"new_num_vertices": "vertices", "new_num_nonplanar_blocks": "blocks not planar"},
    "disconnected": {"new_num_vertices": "vertices", "new_num_components": "components"},
    "missing": {"old_num_vertices": "vertices"},
    "outage": {"new_load_unsupplied": "load lost", "new_num_unsupplied": "vertices lost"},
    "bridge": {"new_num_cut_off": "split off"},
    "cut_vertex": {"new_num_cut_off": "split off"},
    "merged": {"num_vertices": "vertices", "num_parts": "made of"},
    "fell_apart": {"num_vertices": "vertices", "num_parts": "into"},
}


@dataclasses.dataclass
class Findings:
    changes: Counter[tuple[str, str]] = dataclasses.field(default_factory=Counter)  # by table and change
    counts: Counter[str] = dataclasses.field(default_factory=Counter)  # by kind, as in TITLES
    worst: dict[str, list[Row]] = dataclasses.field(default_factory=dict)

    def see(self, tables: Mapping[str, pa.Table]) -> None:
        for name, rows in tables.items():
            self.changes.update({(name, change): len(rows.filter(pc.field("change") == change)) for change in CHANGES})
        for kind, rows in alerts_in(tables).items():
            self._see_cases(kind, rows)

    def see_clusters(self, pairs: pa.Table, has_old: Array, has_new: Array) -> None:
        """Find the new clusters of several old ones, and the reverse, among those that have all their pairs here."""
        is_shared = np.asarray(pc.equal(pairs["change"], "changed"), bool)
        for kind, age, is_here in [("merged", "new", has_new), ("fell_apart", "old", has_old)]:
            parts, size = (totals_by(pairs, age, values) for values in (is_shared, pairs["num_vertices"].to_numpy()))
            rows = pa.table({"graph_id": pairs[f"{age}_graph_id"], "num_vertices": size, "num_parts": parts})
            rows = rows.filter(is_here & (parts > 1))
            self._see_cases(kind, rows.take(pc.index_in(rows["graph_id"].unique(), rows["graph_id"])))

    def _see_cases(self, kind: str, rows: pa.Table) -> None:
        measures = [name for name in MEASURES[kind] if name in rows.column_names]
        ids = [name for name in rows.column_names if name in ("graph_id", "vertex", "src", "dst", "edge_id")]
        worst = rows.take(pc.sort_indices(rows.select(measures), [(name, "descending") for name in measures])[:SHOWN])
        self.add(kind, len(rows), as_json(python_rows(worst.select(ids + measures))))

    def add(self, kind: str, count: int, rows: list[Row]) -> None:
        self.counts[kind] += count
        rows = self.worst.get(kind, []) + rows
        rows.sort(key=lambda row: ([-row.get(name, 0) for name in MEASURES[kind]], str(row)))
        self.worst[kind] = rows[:SHOWN]

    @classmethod
    def of_all(cls, parts: Iterable["Findings"]) -> "Findings":
        whole = cls()
        for part in parts:
            whole.changes.update(part.changes)
            for kind, rows in part.worst.items():
                whole.add(kind, part.counts[kind], rows)
        return whole

    def as_json(self) -> dict[str, Any]:
        tables = {name: {change: self.changes[name, change] for change in CHANGES} for name, _ in self.changes}
        kinds = [kind for kind in TITLES if kind in self.worst]
        return {
            "tables": tables,
            "counts": {kind: self.counts[kind] for kind in kinds},
            "worst": {kind: self.worst[kind] for kind in kinds},
        }


def report_text(found: Mapping[str, Any]) -> str:
    """Return the report on what `Findings.as_json` gave."""
    graphs, counts = found["tables"]["verdicts"], found["counts"]
    if not any(any(changes.values()) for changes in found["tables"].values()):
        return f"no differences in {', '.join(found['tables'])}"
    changed, added = counted(graphs["changed"], "verdict"), counted(graphs["added"], "graph")
    lines = [f"{changed} changed; {added} new, {graphs['removed']:,} gone"]
    for name, changes in (item for item in found["tables"].items() if item[0] != "verdicts"):
        what = "pairs of clusters" if name == CLUSTERS else name
        lines.append(f"{what}: " + ", ".join(f"{count:,} {change}" for change, count in changes.items()))
    # Outages rank the same failures by what they cost, so bridges and cut vertices are then only counted.
    kinds = [
        kind for kind in counts if counts[kind] and not (counts.get("outage") and kind in ("bridge", "cut_vertex"))
    ]
    for kind in kinds:
        cells = [_cells(kind, row) for row in found["worst"][kind]]
        more = f", of which the worst {SHOWN}" if counts[kind] > SHOWN else ""
        lines += [
            "",
            f"{TITLES[kind]}: {counts[kind]:,}{more}",
            *aligned(list(cells[0]), [list(row.values()) for row in cells]),
        ]
    return "\n".join(lines if kinds else [*lines, "", "Nothing got worse"])


def _cells(kind: str, row: Row) -> dict[str, str]:
    cells = {"graph": id_text(row["graph_id"])} | (
        {"failure": failure_text(row)} if {"vertex", "src"} & row.keys() else {}
    )
    for name, heading in MEASURES[kind].items():
        if name in row:
            cells[heading] = load_text(row[name]) if "load" in name else f"{row[name]:,}"
    return cells
