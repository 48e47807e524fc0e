"""A user's endless pipeline around AnalyzeGraphs: python unbounded.py PRISM FOLDER"""

import sys
import time
from itertools import combinations
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.periodicsequence import PeriodicImpulse

from graphcore.beam import AnalyzeGraphs


def half_of_k5(second):
    edges = list(combinations(range(5), 2))[int(second) % 2 :: 2]
    return pa.RecordBatch.from_pylist([{"graph_id": "k5", "src": u, "dst": v} for u, v in edges])


def record(verdicts, folder, window=beam.DoFn.WindowParam):
    [row] = verdicts.to_pylist()
    path = Path(folder, f"{window.start.seconds()}.part")
    path.write_text(f"{row['is_planar']} {row['num_edges']}")
    path.rename(path.with_suffix(".verdict"))


with beam.Pipeline(argv=["--runner=PrismRunner", f"--prism_location={sys.argv[1]}", "--streaming"]) as pipeline:
    start = int(time.time()) // 2 * 2
    tables = (
        pipeline
        | PeriodicImpulse(start, start + 600, fire_interval=1)
        | beam.Map(half_of_k5)
        | beam.WindowInto(beam.window.FixedWindows(2))
        | AnalyzeGraphs()
    )
    tables["verdicts"] | beam.Map(record, sys.argv[2])
