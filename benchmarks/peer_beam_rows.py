"""The job as one would first write it in Beam, an element for each row: python peer_beam_rows.py EDGES OUTPUT"""

import sys
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
import pyarrow as pa
import rustworkx
from apache_beam.runners.portability.fn_api_runner import FnApiRunner


def verdict(graph_id: int, edges: Iterable[tuple[int, int]]) -> dict[str, Any]:
    graph: Any = rustworkx.PyGraph(multigraph=False)
    graph.extend_from_edge_list(list(edges))
    return {"graph_id": graph_id, "is_planar": rustworkx.is_planar(graph)}


if __name__ == "__main__":
    schema = pa.schema({"graph_id": pa.int64(), "is_planar": pa.bool_()})
    with beam.Pipeline(FnApiRunner(), argv=[]) as pipeline:
        _ = (
            pipeline
            | beam.io.ReadFromParquet(sys.argv[1], columns=["graph_id", "src", "dst"])
            | beam.Map(lambda row: (row["graph_id"], (row["src"], row["dst"])))
            | beam.GroupByKey()
            | beam.MapTuple(verdict)
            | beam.io.WriteToParquet(f"{sys.argv[2]}/verdicts/part", schema)
        )
