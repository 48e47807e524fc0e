"""The job as a script, with DuckDB to group and rustworkx to test: python peer_duckdb.py EDGES OUTPUT"""

import sys
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import rustworkx

query = "SELECT graph_id, list(src), list(dst) FROM read_parquet(?) GROUP BY graph_id"
graph_ids, verdicts = [], []
batches: Any = duckdb.execute(query, [sys.argv[1]]).to_arrow_reader(2048)
for batch in batches:
    graph_ids += batch[0].to_pylist()
    offsets, src, dst = batch[1].offsets.to_pylist(), batch[1].values.to_numpy(), batch[2].values.to_numpy()
    for rows in map(slice, offsets, offsets[1:]):
        graph: Any = rustworkx.PyGraph()
        graph.extend_from_edge_list(list(zip(src[rows].tolist(), dst[rows].tolist(), strict=True)))
        verdicts.append(rustworkx.is_planar(graph))
folder = Path(sys.argv[2], "verdicts")
folder.mkdir(parents=True)
pq.write_table(pa.table({"graph_id": graph_ids, "is_planar": verdicts}), folder / "verdicts.parquet")
