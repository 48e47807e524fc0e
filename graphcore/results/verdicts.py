"""`verdicts`: a row for each graph."""

from graphcore.edges.id_types import IdTypes
from graphcore.options import GraphOptions
from graphcore.results.table import FLAG, NUMBER, Analyzed, Table, Types, Values


def _types(ids: IdTypes, options: GraphOptions) -> Types:
    return {
        "is_planar": FLAG,
        "is_connected": FLAG,
        "is_biconnected": FLAG,
        "num_vertices": NUMBER,
        "num_edges": NUMBER,
        "num_self_loops": NUMBER,
        "num_duplicate_edges": NUMBER,
        "num_isolated_vertices": NUMBER,
        "num_components": NUMBER,
        "num_blocks": NUMBER,
        "num_nonplanar_blocks": NUMBER,
        "num_cut_vertices": NUMBER,
        "num_bridges": NUMBER,
        **({"num_strong_components": NUMBER} if options.directed else {}),
    }


def _values(analyzed: Analyzed) -> Values:
    batch, rows = analyzed.batch, analyzed.found.verdicts
    connected, loops = rows.num_components.values() == 1, rows.num_self_loops.values()
    return {
        "graph_id": batch.graph_ids,
        "is_planar": rows.num_nonplanar_blocks.values() == 0,
        "is_connected": connected,
        "is_biconnected": connected & (rows.num_blocks.values() == 1),
        "num_vertices": rows.num_vertices.values(),
        "num_edges": rows.num_edges.values(),
        "num_self_loops": loops - batch.declared_vertices,
        "num_duplicate_edges": batch.sizes - loops - rows.num_edges.values(),
        "num_isolated_vertices": rows.num_isolated_vertices.values(),
        "num_components": rows.num_components.values(),
        "num_blocks": rows.num_blocks.values(),
        "num_nonplanar_blocks": rows.num_nonplanar_blocks.values(),
        "num_cut_vertices": rows.num_cut_vertices.values(),
        "num_bridges": rows.num_bridges.values(),
        "num_strong_components": rows.num_strong_components.values(),
    }


VERDICTS = Table("verdicts", _types, _values)
