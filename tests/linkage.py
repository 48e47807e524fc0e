"""Tables without graph ids, and what splitting them into components must give."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import workloads

import graphcore


def path(size):
    """With scattered ids, which `workloads.linkage` does not use."""
    ids = -1 - np.random.default_rng(size).choice(2**40, size, replace=False)
    return pa.table({"src": ids[:-1], "dst": ids[1:], "score": np.ones(size - 1, np.float32)})


def with_path(pairs, size):
    table = pa.concat_tables([workloads.linkage(pairs), path(size)])
    return table.take(np.random.default_rng(0).permutation(len(table)))


def assert_splits(table, output, tables=("vertices", "bridges")):
    expected = graphcore.analyze(workloads.with_component_ids(table), tables=tables)
    for name, key in {"verdicts": [], "blocks": ["block_id"], "vertices": ["vertex"], "bridges": ["block_id"]}.items():
        order = [(column, "ascending") for column in ["graph_id", *key]]
        wanted = getattr(expected, name)
        assert pq.read_table(output / name).cast(wanted.schema).sort_by(order).equals(wanted.sort_by(order)), name
