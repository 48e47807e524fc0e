"""Write three minutes in the life of two networks, a file for each: python examples/growing_graphs.py FOLDER"""

import datetime
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from named_graphs import Edges, complete, cycle

START = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)
MESH = complete(1, 2, 3, 4, 5)
MINUTES: list[dict[str, Edges]] = [
    {"mesh": MESH[:4], "ring": cycle(1, 2, 3, 4)},
    {"mesh": MESH[4:8]},
    {"mesh": MESH[8:]},
    {"ring": [(1, 3)]},  # its time closes the third minute, and its own stays open
]

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for minute, graphs in enumerate(MINUTES):
        time = START + datetime.timedelta(minutes=minute)
        rows = [{"graph_id": name, "src": u, "dst": v, "time": time} for name in graphs for u, v in graphs[name]]
        if not (path := folder / f"minute-{minute}.parquet").exists():  # a stream rejects a file that has changed
            pq.write_table(pa.Table.from_pylist(rows), path)
