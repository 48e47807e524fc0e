"""Write three minutes of changes to two networks, a file for each: python examples/changing_graphs.py FOLDER"""

import datetime
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from named_graphs import Edges, complete, cycle

START = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)
NUMBERS = {"src": pa.int64(), "dst": pa.int64(), "mw": pa.float64(), "fed": pa.bool_()}
SCHEMA = pa.schema({"graph_id": pa.string(), **NUMBERS, "op": pa.string(), "time": pa.timestamp("us", "UTC")})
Rows = list[dict[str, object]]


def changes(op: str, graph: str, edges: Edges) -> Rows:
    return [{"graph_id": graph, "src": u, "dst": v, "op": op} for u, v in edges]


def loads(graph: str) -> Rows:
    """Each of five vertices has a row without a `dst`. The first is the supply."""
    return [{"graph_id": graph, "src": v, "mw": 10.0 * v, "fed": v == 1, "op": "add"} for v in range(1, 6)]


MESH = complete(1, 2, 3, 4, 5)
MINUTES = [
    changes("add", "mesh", MESH[:4])
    + changes("add", "ring", [*cycle(1, 2, 3, 4), (4, 5)])
    + loads("mesh")
    + loads("ring"),
    changes("add", "mesh", MESH[4:8]),
    changes("add", "mesh", MESH[8:]) + changes("remove", "ring", [(1, 2), (4, 5)]),
    changes("add", "ring", [(1, 3)]),  # its time closes the third minute, and its own stays open
]

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for minute, rows in enumerate(MINUTES):
        time = START + datetime.timedelta(minutes=minute)
        if not (path := folder / f"changes-{minute}.parquet").exists():  # a stream rejects a file that has changed
            pq.write_table(pa.Table.from_pylist([row | {"time": time} for row in rows], SCHEMA), path)
