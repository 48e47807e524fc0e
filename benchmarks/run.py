"""Run the benchmarks, or those that are named: python benchmarks/run.py [NAME ...]"""

import sys

import census
import components
import cuts
import cycles
import feeds
import kernel
import long_stream
import nightly
import one_call
import outages
import real
import scenarios
import subgraphs
import transform
import whole_job

USUAL = {
    "real": real.main,
    "edge-index": real.edge_index,
    "kernel": kernel.main,
    "threads": kernel.threads,
    "cuts": cuts.main,
    "rings": cycles.rings,
    "faces": cycles.faces,
    "cycles-scaling": cycles.scaling,
    "outages": outages.main,
    "scenarios": scenarios.main,
    "feed": long_stream.feed,
    "table-feed": feeds.main,
    "transform": transform.main,
    "nightly": nightly.main,
    "nights": nightly.nights,
    "components": components.main,
    "subgraphs": subgraphs.main,
    "hubs": subgraphs.hubs,
    "one-call": one_call.main,
    "job": whole_job.against_peers,
    "forms": whole_job.input_forms,
    "graph-rows": whole_job.graph_rows,
    "graph6": whole_job.graph6,
    "filter": census.main,
    "ids": whole_job.id_types,
    "attributes": whole_job.attributes,
    "scaling": whole_job.scaling,
    "witnesses": whole_job.witness_scaling,
    "memory": whole_job.memory,
    "syncing": whole_job.syncing,
    "start-up": whole_job.start_up,
}
BENCHMARKS = USUAL | {
    "hundred-million": whole_job.hundred_million,
    "hundred-million-pairs": components.hundred_million,
    "stream": long_stream.main,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(f"the benchmarks are: {' '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or USUAL:
        BENCHMARKS[name]()
