"""Only read the input, and write tables that are ready: python floor.py EDGES OUTPUT TABLE.arrow ..."""

import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

for _ in pq.ParquetFile(sys.argv[1]).iter_batches(1 << 20):
    pass
Path(sys.argv[2]).mkdir()
for ready in map(Path, sys.argv[3:]):
    pq.write_table(pa.ipc.open_file(pa.memory_map(str(ready))).read_all(), Path(sys.argv[2], f"{ready.stem}.parquet"))
