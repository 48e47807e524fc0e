"""A run's totals, for the manifest and for Beam's counters."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

TOTALS = (
    "rows_read",
    "rows_analyzed",
    "rows_rejected",
    "rows_skipped",
    "graphs",
    "planar_graphs",
    "nonplanar_graphs",
    "blocks",
    "rejects",
)


def totals_of(name: str, table: pa.Table) -> Counter[str]:
    if name == "verdicts":
        planar = pc.sum(table["is_planar"], min_count=0).as_py()
        return Counter(
            graphs=len(table),
            planar_graphs=planar,
            nonplanar_graphs=len(table) - planar,
            blocks=pc.sum(table["num_blocks"], min_count=0).as_py(),
        )
    if name == "rejects":
        return Counter(rejects=len(table), rows_rejected=pc.sum(table["num_rows"], min_count=0).as_py())
    return Counter()
