"""Run the kernels on a batch of graphs, and dress their columns as the output tables."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from graphcore.edge_batch import EdgeBatch, offsets_of
from graphcore.kernels.arrays import Array
from graphcore.kernels.batch import BatchAnalysis, Column
from graphcore.options import Options
from graphcore.schemas import schema

# Small enough to bound the room set aside for results, and to let Ctrl-C in; large enough to hide the call.
ROWS_PER_CALL = 1 << 20


def analyze_batch(batch: EdgeBatch, options: Options) -> Iterator[dict[str, pa.Table]]:
    """The tables, other than rejects, for one part of the batch after another."""
    for part in batch.in_vertex_order().slices(ROWS_PER_CALL):
        yield _Tables(part, options).build()


class _Tables:
    def __init__(self, batch: EdgeBatch, options: Options) -> None:
        self.batch = batch
        self.options = options
        self.found = BatchAnalysis(batch.offsets, batch.src, batch.dst, options.multigraph)
        self.found.run()

    def build(self) -> dict[str, pa.Table]:
        builders = {"verdicts": self._verdicts, "blocks": self._blocks}
        return {name: self._table(name, **build()) for name, build in builders.items()}

    def _table(self, name: str, **derived: Any) -> pa.Table:
        """A column that is not among `derived` is the kernel's column of that name."""
        layout = schema(name, self.batch.id_types, self.options)
        rows = getattr(self.found, name, None)
        if "graph_id" not in derived:
            derived["graph_id"] = self.batch.graph_ids.take(getattr(rows, "graph").values())  # noqa: B009
        columns = [derived[column] if column in derived else getattr(rows, column).values() for column in layout.names]
        return pa.table(columns, schema=layout)

    def _vertex_lists(self, sizes: Array, codes: Column) -> pa.Array:
        return pa.ListArray.from_arrays(offsets_of(sizes).astype("int32"), self.batch.vertices.decode(codes.values()))

    def _verdicts(self) -> dict[str, Any]:
        rows = self.found.verdicts
        connected = rows.num_components.values() == 1
        return {
            "graph_id": self.batch.graph_ids,
            "is_planar": rows.num_nonplanar_blocks.values() == 0,
            "is_connected": connected,
            "is_biconnected": connected & (rows.num_blocks.values() == 1),
            "num_self_loops": rows.num_self_loops.values() - self.batch.declared_vertices,
            "num_duplicate_edges": self.batch.sizes - rows.num_self_loops.values() - rows.num_edges.values(),
        }

    def _blocks(self) -> dict[str, Any]:
        rows = self.found.blocks
        return {
            "is_planar": rows.is_planar.values() != 0,
            "st_order": self._vertex_lists(rows.num_vertices.values(), rows.st_order),
        }
