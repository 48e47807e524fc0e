"""The schema of every output table."""

from typing import NamedTuple

import pyarrow as pa

from graphcore.options import Options


class IdTypes(NamedTuple):
    graph: pa.DataType
    vertex: pa.DataType


def table_names(options: Options) -> tuple[str, ...]:
    return ("verdicts", "blocks", "rejects")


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
        },
        "blocks": {
            "block_id": number,
            "component_id": number,
            "num_vertices": number,
            "num_edges": number,
            "is_planar": flag,
            "st_order": vertices,
        },
        "rejects": {
            "reason": pa.string(),
            "file": pa.string(),
            "row": number,
            "src": ids.vertex,
            "dst": ids.vertex,
            "num_rows": number,
        },
    }[table]
    return pa.schema({"graph_id": ids.graph, **columns})
