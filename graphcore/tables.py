"""Run the kernels on a batch of graphs, and dress their columns as the output tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from graphcore.codes import joined
from graphcore.edge_batch import EdgeBatch
from graphcore.id_types import shown
from graphcore.kernels.arrays import Array
from graphcore.kernels.batch import BatchAnalysis
from graphcore.kuratowski import subdivisions
from graphcore.options import Options
from graphcore.runs import offsets_of
from graphcore.schemas import schema, table_names

# Small enough to bound the room set aside for results, and to let Ctrl-C in; large enough to hide the call.
ROWS_PER_CALL = 1 << 20


def analyze_batch(batch: EdgeBatch, options: Options, large_last: bool = False) -> Iterator[dict[str, pa.Table]]:
    """The tables, other than rejects, for one part of the batch after another.

    With `large_last`, no small graph waits for a giant one.
    """
    parts = batch.in_vertex_order().slices(ROWS_PER_CALL)
    for part in sorted(parts, key=lambda part: large_last and part.sizes.max() > ROWS_PER_CALL):
        yield _Tables(part, options).build()


def _lists(sizes: Array, values: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(offsets_of(sizes).astype(np.int32), values)


class _Tables:
    """A method for each table gives the columns that are not simply the kernel's column of the same name."""

    def __init__(self, batch: EdgeBatch, options: Options) -> None:
        self.batch = batch
        self.options = options
        self.decode = batch.vertices.decode
        src, dst = (ends if ends.dtype == np.int64 else joined([ends]) for ends in (batch.src, batch.dst))
        self.found: Any = BatchAnalysis(batch.offsets, src, dst, options.tables, options.directed, options.multigraph)
        self.found.run()

    def build(self) -> dict[str, pa.Table]:
        return {name: self._table(name) for name in table_names(self.options) if name != "rejects"}

    def _table(self, name: str) -> pa.Table:
        layout = schema(name, self.batch.id_types, self.options)
        rows: Any = getattr(self.found, name, None)
        columns = getattr(self, name)(rows)
        if "graph_id" not in columns:
            columns["graph_id"] = self.batch.graph_ids.take(rows.graph.values())
        for field in layout:
            if field.name not in columns:
                values = getattr(rows, field.name).values()
                columns[field.name] = values != 0 if field.type == pa.bool_() else values
        return pa.table(columns, schema=layout)

    def verdicts(self, rows: Any) -> dict[str, Any]:
        connected = rows.num_components.values() == 1
        return {
            "graph_id": self.batch.graph_ids,
            "is_planar": rows.num_nonplanar_blocks.values() == 0,
            "is_connected": connected,
            "is_biconnected": connected & (rows.num_blocks.values() == 1),
            "num_self_loops": rows.num_self_loops.values() - self.batch.declared_vertices,
            "num_duplicate_edges": self.batch.sizes - rows.num_self_loops.values() - rows.num_edges.values(),
        }

    def blocks(self, rows: Any) -> dict[str, Any]:
        return {"st_order": _lists(rows.num_vertices.values(), self.decode(rows.st_order.values()))}

    def vertices(self, rows: Any) -> dict[str, Any]:
        return {"vertex": self.decode(rows.vertex.values())}

    def edges(self, rows: Any) -> dict[str, Any]:
        return {"src": self.decode(rows.src.values()), "dst": self.decode(rows.dst.values())}

    def paths(self, rows: Any) -> dict[str, Any]:
        vertices = _lists(rows.length.values(), self.decode(rows.entries.values()))
        return {"path_id": rows.number.values(), "vertices": vertices}

    def embeddings(self, rows: Any) -> dict[str, Any]:
        neighbors = _lists(rows.length.values(), self.decode(rows.entries.values()))
        return {"vertex": self.decode(rows.number.values()), "neighbors": neighbors}

    def witnesses(self, _: None) -> dict[str, Any]:
        found = list(subdivisions(self.found, lambda graph: f"graph {shown(self.batch.graph_ids[graph])}"))
        block_rows = np.array([one.block_row for one in found], np.int64)
        branches = np.concatenate([np.empty(0, np.int64), *(one.branch_vertices for one in found)])
        src, dst = np.concatenate([np.empty((0, 2), np.int64), *(one.edges for one in found)]).T.copy()
        edges = pa.StructArray.from_arrays([self.decode(src), self.decode(dst)], ["src", "dst"])
        return {
            "graph_id": self.batch.graph_ids.take(self.found.blocks.graph.values()[block_rows]),
            "block_id": self.found.blocks.block_id.values()[block_rows],
            "kind": [one.kind for one in found],
            "branch_vertices": _lists(np.array([len(one.branch_vertices) for one in found]), self.decode(branches)),
            "edges": _lists(np.array([len(one.edges) for one in found]), edges),
        }
