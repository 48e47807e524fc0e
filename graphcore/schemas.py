"""The schema of every output table."""

from typing import NamedTuple

import pyarrow as pa

from graphcore.options import Options


class IdTypes(NamedTuple):
    graph: pa.DataType
    vertex: pa.DataType


def table_names(options: Options) -> tuple[str, ...]:
    return ("verdicts", "blocks", *options.tables, "rejects")


def schema(table: str, ids: IdTypes, options: Options) -> pa.Schema:
    number, flag, vertices = pa.int64(), pa.bool_(), pa.list_(ids.vertex)
    columns = {
        "verdicts": {
            "is_planar": flag,
            "is_connected": flag,
            "is_biconnected": flag,
            "num_vertices": number,
            "num_edges": number,
            "num_self_loops": number,
            "num_duplicate_edges": number,
            "num_isolated_vertices": number,
            "num_components": number,
            "num_blocks": number,
            "num_nonplanar_blocks": number,
            "num_cut_vertices": number,
            "num_bridges": number,
            **({"num_strong_components": number} if options.directed else {}),
        },
        "blocks": {
            "block_id": number,
            "component_id": number,
            "num_vertices": number,
            "num_edges": number,
            "is_planar": flag,
            "st_order": vertices,
        },
        "vertices": {
            "vertex": ids.vertex,
            "component_id": number,
            "is_cut_vertex": flag,
            **({"strong_component_id": number} if options.directed else {}),
        },
        "edges": {"src": ids.vertex, "dst": ids.vertex, "block_id": number, "is_bridge": flag},
        "paths": {"block_id": number, "path_id": number, "vertices": vertices},
        "embeddings": {"block_id": number, "vertex": ids.vertex, "neighbors": vertices},
        "witnesses": {
            "block_id": number,
            "kind": pa.string(),
            "branch_vertices": vertices,
            "edges": pa.list_(pa.struct({"src": ids.vertex, "dst": ids.vertex})),
        },
        "rejects": {
            "reason": pa.string(),
            "detail": pa.string(),
            "file": pa.string(),
            "row": number,
            "src": ids.vertex,
            "dst": ids.vertex,
            "num_rows": number,
        },
    }[table]
    return pa.schema({"graph_id": ids.graph, **columns})


def no_rows(layout: pa.Schema) -> pa.Table:
    """`Schema.empty_table` cannot make a list of UUIDs."""
    return pa.table([pa.nulls(0, field.type) for field in layout], schema=layout)
