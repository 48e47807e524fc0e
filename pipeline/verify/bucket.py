"""Check all the tables of one bucket's graphs."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphcore.edge_batch import EdgeBatch
from pipeline.verify.claims import Graphs, Refuted, Rows, graph_numbers
from pipeline.verify.proofs import check_embeddings, check_paths, check_witnesses
from pipeline.verify.structure import CheckedBlocks, check_edges, check_verdicts, check_vertices

CHECKS = {
    "verdicts": check_verdicts,
    "vertices": check_vertices,
    "edges": check_edges,
    "paths": check_paths,
    "embeddings": check_embeddings,
    "witnesses": check_witnesses,
}


class Fault(NamedTuple):
    graph_ids: pa.Array
    reason: str


def faults(batch: EdgeBatch, tables: Mapping[str, pa.Table], multigraph: bool) -> Iterator[Fault]:
    """The first fault of each graph. Each round sets aside the graphs that fail a check, until the rest pass."""
    tables = dict(tables)
    for name, table in tables.items():
        unknown = graph_numbers(batch.graph_ids, table["graph_id"]) >= len(batch.graph_ids)
        if unknown.any():
            yield Fault(
                table["graph_id"].filter(unknown).combine_chunks()[:1], f"it is in {name}, but not in the input"
            )
    while True:
        for name, table in tables.items():
            tables[name] = table.filter(graph_numbers(batch.graph_ids, table["graph_id"]) < len(batch.graph_ids))
        try:
            _check(Graphs(batch), tables, multigraph)
        except Refuted as refuted:
            yield Fault(batch.graph_ids.take(refuted.graphs), str(refuted))
            batch = batch.filter(~np.isin(np.arange(len(batch.graph_ids)), refuted.graphs))
        else:
            return


def _check(graphs: Graphs, tables: Mapping[str, pa.Table], multigraph: bool) -> None:
    blocks = CheckedBlocks(Rows("blocks", tables["blocks"], graphs), multigraph)
    for name, check in CHECKS.items():
        if name in tables:
            check(Rows(name, tables[name], graphs), blocks)
