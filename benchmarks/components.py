"""`--split-components`: beside the same rows with their graph ids, beside Splink, and at ten times the size."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import workloads
from measuring import HERE, command, process, stored
from whole_job import print_race

SPLIT = ["--split-components", "--tables", "vertices,bridges"]


def pairs(millions: int) -> Path:
    return stored(f"linkage-{millions}", lambda: workloads.linkage(millions * 10**6))


def records_of(edges: Path) -> pa.Table:
    table = pq.read_table(edges)
    return pa.table({"unique_id": pa.chunked_array([*table["src"].chunks, *table["dst"].chunks]).unique()})


def main() -> None:
    edges = pairs(10)
    with_ids = stored("linkage-10-with-ids", lambda: workloads.with_component_ids(pq.read_table(edges)))
    contenders = {"graph ids given": command(with_ids, *SPLIT[1:]), "--split-components": command(edges, *SPLIT)}
    print_race("Whole command on 10 million pairs of linkage, with vertices and bridges", contenders, turns=5)
    records = stored("linkage-10-records", lambda: records_of(edges))
    contenders = {
        "--split-components": command(edges, *SPLIT),
        "Splink on DuckDB": process([HERE / "peer_splink.py", edges, records, "OUTPUT"]),
    }
    print_race("The same beside Splink's clustering and graph metrics", contenders, turns=1)


def hundred_million() -> None:
    """Not run by default."""
    contenders = {f"{millions} million pairs": command(pairs(millions), *SPLIT) for millions in (10, 100)}
    print_race("--split-components at ten times the size", contenders, same_graphs=False, turns=1)
